// Awaiting is like returning. spec/conformance.spec.ts and spec/interleavings.spec.ts run under it too.
import { AsyncLocalStorage } from 'node:async_hooks';
import * as loom from 'taskloom';
import { ambient, currentSignal, shield } from 'taskloom/ambient';
import { createStream, interval, stream } from 'taskloom/stream';
import {
  advance,
  after,
  at,
  aTimeoutError,
  failAfter,
  hang,
  journal,
  now,
  outcome,
  stubborn,
  takeUnhandled,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';

useVirtualTime();

const { all, concurrencyLimit, future, graph, map, memoize, retry, scope, sleep, timeout } = loom;
const reason = new Error('the reason');
const boom = new Error('boom');

/** Runs `work` under ambient, and cancels it after `ms`. */
function cancelAt(ms, work, options?) {
  const run = ambient(work, options);
  at(ms, () => run.cancel(reason));
  return outcome(run);
}

test('a crawler whose functions pass no signal starts nothing after the cancel', async () => {
  const { log, task } = journal();
  const limit = concurrencyLimit(2);
  const get = async (id) => retry(async () => limit(async () => task(id, 10)(currentSignal())));
  expect(await cancelAt(15, async () => await Promise.all([1, 2, 3, 4, 5, 6].map(get)))).toEqual({
    error: reason,
    at: 15,
  });
  expect(log.join(' ')).toBe('+1@0 +2@0 -1@10 +3@10 -2@10 +4@10 x3@15 x4@15');
  expect([limit.active, limit.pending]).toEqual([0, 0]);
});

test('an inner timeout stops what its task awaits, and nothing else', async () => {
  const { log, task } = journal();
  const run = ambient(async () => {
    const error = await timeout(async () => await future(task('slow', 100)), 10).catch((e) => e);
    return [error, await future(task('next', 5))];
  });
  expect(await outcome(run)).toEqual({ value: [aTimeoutError, 'next'], at: 15 });
  expect(log).toEqual(['+slow@0', 'xslow@10', '+next@10', '-next@15']);
});

test('after a cancel, every await, call and loop rejects with the reason, and starts nothing', async () => {
  const work = jest.fn();
  const cached = memoize(() => 1);
  const done = future(() => 1);
  await Promise.all([cached(), done]);
  const seen = [];
  await cancelAt(5, async () => {
    await wait(10);
    const loop = async () => {
      for await (const value of stream(work)) work(value);
    };
    for (const ask of [
      () => future(work),
      () => concurrencyLimit(1)(work),
      cached,
      () => done,
      loop,
    ])
      await ask().catch((error) => seen.push(error));
  });
  expect(seen).toEqual(Array(5).fill(reason));
  expect(work).not.toHaveBeenCalled();
});

test('a value that was there just before the cancel is handed over, so that it can be closed', async () => {
  const { future: connection, resolve } = loom.deferred();
  const close = jest.fn();
  const run = ambient(async () => close(await connection)).start();
  await advance(1);
  resolve('connection');
  run.cancel(reason);
  expect((await outcome(run)).error).toBe(reason);
  expect(close.mock.calls).toEqual([['connection']]);
});

test('a cancel after the await reaches what the Future left open', async () => {
  const limit = concurrencyLimit(1);
  const body = async () => ({ signal: currentSignal() });
  const read = async () => hang((await retry(async () => await limit(body))).signal);
  expect(await cancelAt(5, read)).toEqual({ error: reason, at: 5 });
});

test('an awaited Future uses the onSuppressed above it, and its failed cleanup is heard once', async () => {
  const onSuppressed = jest.fn();
  const late = new Error('late');
  await cancelAt(
    5,
    async () => await future(() => wait(10).then(throwing(late))).ensure(throwing(boom)),
    { onSuppressed },
  );
  expect(onSuppressed.mock.calls.map(([error]) => error.errors ?? error)).toEqual([
    late,
    [reason, boom],
  ]);
});

describe('a call that is not awaited yet', () => {
  test('is cancelled with the task, which waits for it', async () => {
    const limit = concurrencyLimit(1);
    const [queued, calls] = [jest.fn(), []];
    const seen = await cancelAt(5, async () => {
      calls.push(limit(stubborn(20)), limit(queued));
      await sleep(100);
    });
    expect([seen, ...calls.map(({ state }) => state)]).toEqual([
      { error: reason, at: 20 },
      'cancelled',
      'cancelled',
    ]);
    expect(queued).not.toHaveBeenCalled();
  });

  test('can still be timed out, and is cancelled when a nested task awaits it', async () => {
    const limit = concurrencyLimit(2);
    const states = [];
    await cancelAt(20, async () => {
      const [one, two] = [limit(hang), limit(hang)];
      await timeout(one, 5).catch(() => states.push(one.state));
      await all([async () => await two]).catch(() => states.push(two.state));
    });
    expect(states).toEqual(['cancelled', 'cancelled']);
  });

  test('is an unhandled rejection if it fails', async () => {
    await outcome(ambient(async () => (concurrencyLimit(1)(failAfter(5, boom)), await sleep(10))));
    expect(await takeUnhandled()).toEqual([boom]);
  });

  test('is cancelled while the Future that its task returned has not reached it', async () => {
    let call;
    await cancelAt(5, () => ((call = concurrencyLimit(1)(hang)), sleep(10).andThen(() => call)));
    expect(call.state).toBe('cancelled');
  });
});

test('what a failed attempt leaves running is cancelled when retry moves on', async () => {
  const { log, task } = journal();
  const attempt = async (_, n) =>
    n === 2 || Promise.all([future(task('slow', 100)), future(failAfter(5, boom))]);
  expect(await outcome(ambient(() => retry(attempt, { delay: 10 })))).toEqual({
    value: true,
    at: 15,
  });
  expect(log).toEqual(['+slow@0', 'xslow@5']);
});

describe('streams', () => {
  test('a loop is left at once, even while its body is busy', async () => {
    const { log, note } = journal();
    const seen = await cancelAt(15, async () => {
      for await (const n of interval(10).ensure(() => note('closed')))
        await wait(50).then(() => note(n));
    });
    expect([seen, log]).toEqual([{ error: reason, at: 60 }, ['closed@15', '0@60']]);
  });

  const source = (note) =>
    async function* () {
      try {
        currentSignal().addEventListener('abort', () => note('aborted'));
        for await (const n of interval(10).ensure(() => note('inner closed'))) yield n;
      } finally {
        await shield(sleep(1));
        note('closed');
      }
    };

  test.each([
    ['stream', (values) => stream(values).toArray()],
    ['map', (values) => map(values(), (n) => n)],
  ])('a generator that %s reads is cancelled with it', async (_, read) => {
    const { log, note } = journal();
    expect((await cancelAt(25, async () => await read(source(note)))).error).toBe(reason);
    expect(log).toEqual(['aborted@25', 'inner closed@25', 'closed@26']);
  });
});

describe('shield', () => {
  test('lets a finally block finish, and is waited for', async () => {
    const { log, task } = journal();
    const seen = await cancelAt(5, async () => {
      try {
        await sleep(100);
      } finally {
        await shield(async () => await retry(async () => task('unlock', 10)(currentSignal())));
      }
    });
    expect([seen, log]).toEqual([{ error: reason, at: 15 }, ['+unlock@5', '-unlock@15']]);
  });

  test.each([
    ['awaited', (work) => ambient(async () => await work)],
    ['returned', (work) => ambient(() => work)],
    ['in a join, without ambient', (work) => all([work, hang])],
    ['spawned', (work) => scope((_, { spawn }) => spawn(work))],
  ])('%s, it runs to its end', async (_, surround) => {
    const work = shield(after(20, 'value'));
    const run = surround(work);
    at(5, () => run.cancel(reason));
    expect([await outcome(run), await work]).toEqual([{ error: reason, at: 20 }, 'value']);
  });

  test('does not start if the cancel comes before its turn', async () => {
    const work = jest.fn();
    await cancelAt(5, loom.sequence([sleep(10), shield(work)]));
    expect(work).not.toHaveBeenCalled();
  });

  test.each(['cancel', 'signal'])('its own %s works', async (way) => {
    const controller = new AbortController();
    const work = shield(async () => await sleep(100), { signal: controller.signal });
    at(5, () => (way === 'cancel' ? work.cancel(reason) : controller.abort(reason)));
    expect(await outcome(ambient(async () => await work))).toEqual({ error: reason, at: 5 });
  });

  test('its failure after the cancel is suppressed', async () => {
    const onSuppressed = jest.fn();
    await cancelAt(5, shield(failAfter(10, boom)), { onSuppressed });
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });
});

test.each([
  ['ensure', (cleanup) => sleep(100).ensure(cleanup)],
  ['defer', (cleanup) => scope((signal, { defer }) => (defer(cleanup), hang(signal)))],
  [
    'use',
    (cleanup) => scope(async (signal, { use }) => (await use(() => 1, cleanup), hang(signal))),
  ],
  [
    'undo',
    (cleanup) =>
      graph()
        .task('a', () => 1, { undo: cleanup })
        .task('b', hang)
        .run(),
  ],
  ['a teardown', (cleanup) => createStream(() => cleanup).toArray()],
  ['onCancel', (cleanup) => loom.fromCallback(() => cleanup)],
  [
    'await using',
    async (cleanup) => {
      await using job = sleep(100).ensure(cleanup).start();
      await sleep(100);
      return job;
    },
  ],
])('the cleanup of %s is shielded without asking', async (_, make) => {
  const seen = [];
  const limit = concurrencyLimit(1);
  const cleanup = async () => {
    seen.push(currentSignal());
    await limit(after(5));
    // It is still below ambient.
    await timeout(async () => await sleep(100), 5, { grace: Infinity }).catch(() =>
      seen.push(now()),
    );
  };
  expect(await cancelAt(5, async () => await make(cleanup))).toEqual({ error: reason, at: 15 });
  expect(seen).toEqual([undefined, 15]);
});

test('a store and an observer are no tasks, so they go on after a cancel', async () => {
  const limit = concurrencyLimit(1);
  const [saved, events] = [[], []];
  const store = {
    get() {},
    delete() {},
    set: async (key) => (await sleep(10), saved.push([key, currentSignal()])),
  };
  const onEvent = ({ type, id }) => void limit(() => events.push(`${type} ${id}`));
  const run = graph()
    .task('a', () => 1)
    .task('b', hang)
    .run({ checkpoint: { store, key: 'k' }, onEvent });
  expect(await cancelAt(5, async () => await run)).toEqual({ error: reason, at: 10 });
  expect(saved).toEqual([[expect.any(String), undefined]]);
  expect(events).toHaveLength(4);
});

test('currentSignal is the signal of the nearest task, and undefined elsewhere', async () => {
  const pairs = [];
  const look = async (signal) => (await wait(1), pairs.push(signal === currentSignal()));
  await outcome(ambient(async (signal) => (await retry(look), await all([look]), look(signal))));
  expect(pairs).toEqual([true, true, true]);
  expect([currentSignal(), await future(currentSignal)]).toEqual([undefined, undefined]);
});

test('outside ambient nothing changes, even while it is in use', async () => {
  const busy = ambient(hang).start();
  const inner = sleep(50);
  await outcome(timeout(async () => await inner, 10));
  expect(inner.state).toBe('fulfilled');
  busy.cancel();
});

test("a task sees the user's own async context as well", async () => {
  const storage = new AsyncLocalStorage();
  const limit = concurrencyLimit(1);
  const ask = (name) =>
    storage.run(name, () =>
      watch(ambient(async () => await limit(async () => (await sleep(1), storage.getStore())))),
    );
  const seen = ['a', 'b'].map(ask);
  await advance(2);
  expect(seen.map(({ value }) => value)).toEqual(['a', 'b']);
  storage.disable();
});

test('the other inputs of a cancelled Promise.all still see the cancel, and start nothing', async () => {
  const [seen, fallback] = [[], jest.fn()];
  const careless = async (ms) => {
    await future(stubborn(ms)).catch(() => seen.push(currentSignal().reason));
    await future(fallback);
  };
  const work = () => Promise.all([sleep(100), careless(6), careless(20)]);
  expect(await cancelAt(5, work)).toEqual({ error: reason, at: 20 });
  expect([seen, fallback.mock.calls]).toEqual([[reason, reason], []]);
});

test('a loop that catches the reason leaves room for timers', async () => {
  let stop = false;
  at(10, () => (stop = true));
  const seen = await cancelAt(5, async () => {
    for (let turn = 0; !stop && turn < 10_000; turn++) await sleep(100).catch(() => {});
  });
  expect(seen).toEqual({ error: reason, at: 10 });
});
