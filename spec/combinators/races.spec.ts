import { EventEmitter, getEventListeners } from 'node:events';
import { any, race, sleep, timeout, TimeoutError, waitForEvent } from 'taskloom';
import {
  advance,
  after,
  anAbortError,
  at,
  aTimeoutError,
  endless,
  failAfter,
  hang,
  journal,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');
const second = new Error('second');

describe.each([race, any].map((combinator) => [combinator.name, combinator]))('%s', (_, first) => {
  test('answers at once, aborts the losers and leaves the winner alone', async () => {
    const [winner, loser] = [jest.fn(after(10, 'won')), jest.fn(stubborn(100))];
    expect(await outcome(first({ loser, winner }))).toEqual({ value: 'won', at: 10 });
    expect([winner.mock.calls[0][0].aborted, loser.mock.calls[0][0].reason]).toEqual([
      false,
      anAbortError,
    ]);
  });

  test.each([
    [Infinity, 100],
    [20, 30],
  ])('with grace %d waits for the losers until %d', async (grace, end) => {
    expect(await outcome(first([stubborn(100), after(10, 'won')], { grace }))).toEqual({
      value: 'won',
      at: end,
    });
  });

  test('suppresses the later failure of a loser', async () => {
    const onSuppressed = jest.fn();
    await outcome(
      first([after(10), () => wait(20).then(throwing(boom)), wait(30).then(throwing(second))], {
        onSuppressed,
      }),
    );
    expect(onSuppressed.mock.calls).toEqual([[boom], [second]]);
  });
});

test('race rejects at once if the first to settle fails', async () => {
  expect(await outcome(race([stubborn(100), failAfter(10, boom)]))).toEqual({
    error: boom,
    at: 10,
  });
});

test('race rejects an iterable that turns out empty', async () => {
  await expect(race([].values())).rejects.toThrow(RangeError);
});

describe('any', () => {
  test('passes over failures, and suppresses them', async () => {
    const onSuppressed = jest.fn();
    expect(await outcome(any([failAfter(5, boom), after(10, 'ok')], { onSuppressed }))).toEqual({
      value: 'ok',
      at: 10,
    });
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });

  test('rejects with the failures in input order, if nothing is accepted', async () => {
    const accept = (value) => (value === 'bad' ? Promise.reject(second) : false);
    const { error } = await outcome(
      any([failAfter(20, boom), () => 'no', () => 'bad'], { accept }),
    );
    expect([error.name, error.message, error.errors]).toEqual([
      'AggregateError',
      'No work gave a value: 2 failed, 1 not accepted',
      [boom, second],
    ]);
    await expect(any([])).rejects.toThrow(AggregateError);
  });

  test('cancels a check that is still running, with the signal of its candidate', async () => {
    const slow = jest.fn(() => 'slow');
    const accept = (value, signal) => (value === 'slow' ? hang(signal) : true);
    expect(await outcome(any([slow, after(10, 'fast')], { accept }))).toEqual({
      value: 'fast',
      at: 10,
    });
    expect(slow.mock.calls[0][0].aborted).toBe(true);
  });

  test('staggers: the next starts after the delay, or upon a failure', async () => {
    const { log, task } = journal();
    const run = any(
      [task('a', 500), task('b', 20, boom), task('c', 130), task('d', 500), task('e', 1)],
      { stagger: 100 },
    );
    expect(await outcome(run)).toEqual({ value: 'c', at: 250 });
    expect(log.filter((line) => line[0] === '+')).toEqual(['+a@0', '+b@100', '+c@120', '+d@220']);
  });

  test('staggers within its concurrency', async () => {
    const { log, task } = journal();
    await outcome(
      any([task('a', 300, boom), task('b', 500), task('c', 10)], { stagger: 100, concurrency: 2 }),
    );
    expect(log.filter((line) => line[0] === '+')).toEqual(['+a@0', '+b@100', '+c@300']);
  });

  test('takes what it needs from an endless iterable', async () => {
    const source = endless((n) => after(10, n));
    expect(await outcome(any(source, { concurrency: 2, accept: (n) => n === 4 }))).toEqual({
      value: 4,
      at: 30,
    });
    expect([source.pulled, source.closed]).toEqual([6, 1]);
  });
});

describe('timeout', () => {
  test('rejects at once, with the error that the task gets as its reason', async () => {
    const task = jest.fn(stubborn(100));
    const run = timeout(task, 30);
    const { error, at } = await outcome(run);
    expect([error instanceof TimeoutError, error.message, at, run.state]).toEqual([
      true,
      'Timed out after 30 ms',
      30,
      'rejected',
    ]);
    expect(task.mock.calls[0][0].reason).toBe(error);
  });

  test('counts from its start, and waits for the stop if asked to', async () => {
    const run = timeout(stubborn(100), 30, { grace: Infinity });
    await advance(50);
    expect(await outcome(run)).toEqual({ error: aTimeoutError, at: 150 });
  });

  test('that is cancelled waits no longer than its deadline', async () => {
    const run = timeout(stubborn(100), 30);
    at(5, () => run.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 30 });
  });

  test('of Infinity never fires', async () => {
    expect(await outcome(timeout(sleep(2 ** 33), Infinity))).toEqual({
      value: undefined,
      at: 2 ** 33,
    });
  });
});

describe('sleep', () => {
  test.each([0, 1, 2 ** 31 - 1, 2 ** 31, 2 ** 32 + 5])('waits %d ms', async (ms) => {
    expect((await outcome(sleep(ms))).at).toBe(ms);
  });

  test.each([2 ** 33, Infinity])('of %d ms can be cancelled late', async (ms) => {
    const run = sleep(ms).start();
    await advance(2 ** 32);
    run.cancel('stop');
    expect(jest.getTimerCount()).toBe(0);
    await expect(run).rejects.toBe('stop');
  });
});

describe('waitForEvent', () => {
  test('takes the first event of an EventTarget that passes the filter', async () => {
    const target = new EventTarget();
    const run = waitForEvent(target, 'n', { filter: ({ detail }) => detail > 1 }).start();
    for (const detail of [1, 2, 3]) target.dispatchEvent(new CustomEvent('n', { detail }));
    expect([(await run).detail, getEventListeners(target, 'n')]).toEqual([2, []]);
  });

  test.each([
    [['exit', 0], { status: 'fulfilled', value: 0 }],
    [['exit', null, 'SIGINT'], { status: 'fulfilled', value: [null, 'SIGINT'] }],
    [['error', boom], { status: 'rejected', reason: boom }],
    [['exit', 'throw'], { status: 'rejected', reason: second }],
  ])('settles when an emitter emits %j, and leaves no listener', async (event, expected) => {
    const emitter = new EventEmitter();
    const run = waitForEvent(emitter, 'exit', {
      filter: (value) => value !== 'throw' || throwing(second)(),
    })
      .settled()
      .start();
    emitter.emit(...event);
    expect([await run, emitter.eventNames()]).toEqual([expected, []]);
  });

  test('can wait for the error event itself', async () => {
    const emitter = new EventEmitter();
    const run = waitForEvent(emitter, 'error').start();
    emitter.emit('error', boom);
    expect(await run).toBe(boom);
  });
});
