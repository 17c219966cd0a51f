// A cancel must not reach the wrong work. Request A uses each thing first, and is then cancelled.
import { EventEmitter } from 'node:events';
import { batch, concurrencyLimit, debounce, future, all, memoize, sleep } from 'taskloom';
import { ambient, currentSignal } from 'taskloom/ambient';
import { fromEvent, stream } from 'taskloom/stream';
import {
  advance,
  after,
  at,
  failAfter,
  hang,
  outcome,
  takeUnhandled,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';

useVirtualTime();

const reason = new Error('A has left');
const boom = new Error('boom');

/** A starts at 0 and is cancelled at 5. B starts at 1. Gives how each ended. */
async function twoRequests(a, b = a) {
  const first = ambient(a);
  const seen = [watch(first)];
  await advance(1);
  seen.push(watch(ambient(b)));
  at(4, () => first.cancel(reason));
  await advance(100);
  expect(seen[0]).toEqual({ error: reason, at: 5 });
  return seen[1];
}

const load = async () => {
  await sleep(10);
  await wait(10, currentSignal());
  return 'value';
};

test.each([
  ['memoize', () => memoize(load), 20],
  [
    'batch',
    () => batch(async (args) => (await load(), args.map(() => 'value')), { maxSize: 2 }),
    21,
  ],
  ['debounce', () => debounce(load, 2), 23],
  [
    'a Future',
    (shared = future(load)) =>
      () =>
        shared,
    20,
  ],
])('the shared run of %s goes on for the other caller', async (_, make, end) => {
  const shared = make();
  expect(await twoRequests(async () => await shared())).toEqual({ value: 'value', at: end });
});

test('a batch goes on when the caller that filled it leaves', async () => {
  const get = batch(async (args) => (await load(), args), { maxSize: 2 });
  const other = watch(get('other'));
  await twoRequests(
    async () => await get('A'),
    () => {},
  );
  expect(other).toEqual({ value: 'other', at: 20 });
});

test('a shared run is cancelled when its last caller has left', async () => {
  const inner = sleep(50);
  const shared = memoize(async () => await inner);
  await twoRequests(
    async () => await shared(),
    () => {},
  );
  expect(inner.state).toBe('cancelled');
});

test('a memoized value stays open when a caller that has it is cancelled', async () => {
  const connect = memoize(async () => ({ signal: currentSignal() }));
  const seen = await twoRequests(async () => (await connect(), await sleep(10), await connect()));
  expect(seen.value.signal.aborted).toBe(false);
});

test('a shared stream goes on, and so does what its generator awaits', async () => {
  const feed = stream(async function* () {
    for (;;) yield await load();
  }).share();
  const seen = await twoRequests(async () => {
    for await (const value of feed) return value;
  });
  expect(seen).toEqual({ value: 'value', at: 20 });
});

test("a call in a limiter's queue gets its own context, not that of the call before it", async () => {
  const limit = concurrencyLimit(1);
  const outside = [];
  at(2, () => outside.push(watch(limit(currentSignal))));
  expect(await twoRequests(async () => await limit(load))).toEqual({ value: 'value', at: 25 });
  expect(outside).toEqual([{ value: undefined, at: 25 }]);
});

test("a stream of an emitter's events is not cancelled with the task that emits", async () => {
  const emitter = new EventEmitter();
  const seen = await twoRequests(
    async () => (await sleep(2), emitter.emit('job'), await sleep(50)),
    async () => await fromEvent(emitter, 'job').mapAsync(load).first(),
  );
  expect(seen).toEqual({ value: 'value', at: 22 });
});

describe('.start() detaches', () => {
  test.each([
    ['a Future', () => future(load).start()],
    ['a call', () => concurrencyLimit(1)(load).start()],
    [
      'the steps after a call',
      () =>
        concurrencyLimit(1)(load)
          .andThen((value) => value)
          .start(),
    ],
    [
      'a stream',
      () =>
        stream(async function* () {
          yield await load();
        })
          .first()
          .start(),
    ],
  ])('%s, also with callbacks', async (_, start) => {
    let detached;
    const onError = jest.fn();
    await twoRequests(
      async () => ((detached = start()).then(() => {}).catch(onError), await sleep(50)),
      () => {},
    );
    expect([await detached, onError.mock.calls]).toEqual(['value', []]);
  });

  test('until the task that started it awaits it', async () => {
    let started;
    await twoRequests(
      async () => await (started = future(load).start()),
      () => {},
    );
    expect(started.state).toBe('cancelled');
  });

  test('so a request only waits for what was started elsewhere', async () => {
    const ready = future(after(20, 'value')).start();
    expect(
      await twoRequests(
        async () => await ready,
        async () => (await sleep(10), await ready),
      ),
    ).toEqual({ value: 'value', at: 20 });
  });

  test('and its failure is still heard when the request has left', async () => {
    const ready = future(failAfter(20, boom)).start();
    await twoRequests(
      async () => await ready,
      () => {},
    );
    expect(await takeUnhandled()).toEqual([boom]);
  });
});

test('what a task leaves behind when it returns is not cancelled with its siblings', async () => {
  const left = [];
  const leave = async () => {
    left.push(watch(future(load)), concurrencyLimit(1)(load));
    await wait(1);
  };
  await twoRequests(
    () => all([leave, hang]),
    () => {},
  );
  expect([left[0].value, (await outcome(left[1])).value]).toEqual(['value', 'value']);
});
