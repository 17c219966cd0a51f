import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { all, QueueFullError } from 'taskloom';
import { createStream, fromEvent, interval, state, stream, subject } from 'taskloom/stream';
import {
  advance,
  at,
  endless,
  flush,
  hang,
  outcome,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';
import { record, timeline } from '../support/timelines';

useVirtualTime();

const boom = new Error('boom');

describe('createStream', () => {
  test.each([
    ['ends', ({ end }) => end(), '1@0 2@0 |@0'],
    ['fails', ({ fail }) => fail(boom), '1@0 2@0 #@0'],
    ['overflows', ({ push }) => push(3), '1@0 2@0 #@0'],
  ])(
    'that %s during its set-up gives its values, and is torn down once',
    async (_, finish, expected) => {
      const teardown = jest.fn();
      const setUp = jest.fn(
        (sink) => (sink.push(1), sink.push(2), finish(sink), sink.push(4), teardown),
      );
      expect(await record(createStream(setUp, { capacity: 2 }))).toBe(expected);
      expect([teardown.mock.calls.length, setUp.mock.calls[0][0].signal.aborted]).toEqual([
        1,
        true,
      ]);
    },
  );

  test('is full at 1,024 values by default, and says what to do', async () => {
    const burst = (count) =>
      createStream(({ push, end }) => (Array(count).fill(0).forEach(push), end())).toArray();
    expect(await burst(1024)).toHaveLength(1024);
    await expect(burst(1025)).rejects.toThrow(
      new QueueFullError(
        "The stream's buffer of 1024 values is full. Read faster, raise capacity, or set overflow to drop values.",
      ),
    );
  });

  test('that is left during an async set-up is torn down after it', async () => {
    const teardown = jest.fn(() => wait(5));
    const run = createStream(() => wait(20).then(() => teardown)).toArray();
    at(1, () => run.cancel('stop'));
    expect([await outcome(run), teardown.mock.calls.length]).toEqual([
      { error: 'stop', at: 25 },
      1,
    ]);
  });

  test('suppresses a failure that the consumer never reached', async () => {
    const onSuppressed = jest.fn();
    const run = createStream(({ push, fail }) => (push(1), fail(boom))).forEach(
      (_, signal) => hang(signal),
      { onSuppressed },
    );
    at(1, () => run.cancel());
    await outcome(run);
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });
});

test('fromEvent listens only while it has a consumer, and fails on an error event', async () => {
  const emitter = new EventEmitter();
  const events = fromEvent(emitter, 'n');
  expect(emitter.eventNames()).toEqual([]);
  const [two, every] = [events.take(2).toArray(), events.toArray()].map(watch);
  for (const n of [1, 2, 3]) emitter.emit('n', n);
  emitter.emit('error', boom);
  await flush();
  expect([two.value, every.error, emitter.eventNames()]).toEqual([[1, 2], boom, []]);
});

describe('subject', () => {
  test('replays to late consumers, also after its end or failure', async () => {
    const [ended, failed] = [subject({ replay: 2 }), subject({ replay: 2 })];
    const early = ended.stream.toArray().start();
    for (const n of [1, 2, 3]) for (const each of [ended, failed]) each.push(n);
    ended.end();
    ended.push(4);
    failed.fail(boom);
    failed.end();
    expect([await early, await record(ended.stream), await record(failed.stream)]).toEqual([
      [1, 2, 3],
      '2@0 3@0 |@0',
      '2@0 3@0 #@0',
    ]);
    expect(ended.subscribers).toBe(0);
  });

  test('fails a consumer that falls behind, and no other', async () => {
    const source = subject({ capacity: 1 });
    const [slow, fast] = [source.stream.forEach(() => wait(100)), source.stream.toArray()].map(
      watch,
    );
    for (const n of [1, 2, 3]) at(n, () => source.push(n));
    await advance(3);
    expect(source.subscribers).toBe(1);
    source.end();
    await advance(200);
    expect([slow.error instanceof QueueFullError, fast.value]).toEqual([true, [1, 2, 3]]);
  });

  test("calls each consumer after the push, in that consumer's async context", async () => {
    const [source, storage, seen] = [subject(), new AsyncLocalStorage(), []];
    const run = storage.run('consumer', () =>
      source.stream
        .tap(() => seen.push(storage.getStore()))
        .first()
        .start(),
    );
    storage.run('producer', source.push, 1);
    expect(seen).toEqual([]);
    await run;
    storage.disable();
    expect(seen).toEqual(['consumer']);
  });
});

test('state gives a consumer that is far behind the newest values', async () => {
  const counter = state(0);
  const run = counter.stream.take(1024).last().start();
  for (let n = 1; n <= 5000; n++) counter.set(n);
  expect([counter.value, (await run) > 4990]).toEqual([5000, true]);
});

describe('share', () => {
  test('runs the source once, until the last consumer leaves, and then anew', async () => {
    const source = endless();
    const shared = stream(source).share();
    expect(await all([shared.take(2).toArray(), shared.take(4).toArray()])).toEqual([
      [0, 1],
      [0, 1, 2, 3],
    ]);
    expect([source.pulled, source.closed]).toEqual([4, 1]);
    expect([await shared.first(), source.closed]).toEqual([4, 2]);
  });

  test('goes at the pace of the fastest consumer', async () => {
    const shared = interval(10).take(4).share({ capacity: 1, overflow: 'drop-oldest' });
    const slow = [];
    shared.forEach((n) => (slow.push(n), wait(100))).start();
    expect([await record(shared), slow]).toEqual(['0@10 1@20 2@30 3@40 |@40', [0, 3]]);
  });

  test('with replay keeps a run that has ended, and never one that failed', async () => {
    const [ended, failed] = ['a@1 b@2', 'a@1 #@2'].map((text) =>
      timeline(text).share({ replay: 1 }),
    );
    expect([await record(ended), await record(ended)]).toEqual(['a@1 b@2 |@2', 'b@0 |@0']);
    expect([await record(failed), await record(failed)]).toEqual(['a@1 #@2', 'a@1 #@2']);
  });

  test('is not harmed by a consumer that throws', async () => {
    const shared = timeline('a@1 b@2').share();
    const broken = watch(shared.map(throwing(boom)).toArray());
    expect([await record(shared), broken.error]).toEqual(['a@1 b@2 |@2', boom]);
  });
});
