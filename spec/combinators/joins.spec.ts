import { all as xAll, delay, spawn } from 'abort-controller-x';
import { all, allSettled, future, map, sequence, sleep } from 'taskloom';
import {
  advance,
  after,
  anAbortError,
  at,
  aTimeoutError,
  endless,
  failAfter,
  flush,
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

describe('all', () => {
  test('keeps the shape of a tuple, a record or an iterable', async () => {
    const works = () => [after(20, 'a'), future(after(10, 'b')), Promise.resolve('c')];
    const record = Object.fromEntries(
      works().map((work, index) => [['x', '__proto__', 'size'][index], work]),
    );
    const { value, at } = await outcome(
      all([all(works()), all(new Set(works())), all(works().values()), all(record)]),
    );
    expect([...value.slice(0, 3), at]).toEqual([
      ['a', 'b', 'c'],
      ['a', 'b', 'c'],
      ['a', 'b', 'c'],
      20,
    ]);
    expect(Object.entries(value[3])).toEqual([
      ['x', 'a'],
      ['__proto__', 'b'],
      ['size', 'c'],
    ]);
  });

  test('fulfils empty input', async () => {
    expect(await all([all([]), all({}), sequence([]), allSettled([]), map([], hang)])).toEqual([
      [],
      {},
      [],
      [],
      [],
    ]);
  });

  test('cancels the rest at the first failure, waits for them, and suppresses their errors', async () => {
    const [sibling, onSuppressed] = [jest.fn(hang), jest.fn()];
    const run = all([sibling, failAfter(10, boom), () => wait(30).then(throwing(second))], {
      onSuppressed,
    });
    expect(await outcome(run)).toEqual({ error: boom, at: 30 });
    expect(sibling.mock.calls[0][0].reason).toMatchObject({ name: 'AbortError', cause: boom });
    expect(onSuppressed.mock.calls).toEqual([[second]]);
  });

  test('starts each as a slot frees up', async () => {
    const { log, task } = journal();
    await outcome(all([task('a', 30), task('b', 10), future(task('c', 10))], { concurrency: 2 }));
    expect(log).toEqual(['+a@0', '+b@0', '-b@10', '+c@10', '-c@20', '-a@30']);
  });

  test('hears the suppressed errors of nested Futures', async () => {
    const onSuppressed = jest.fn();
    await outcome(all([() => all([throwing(boom), throwing(second)])], { onSuppressed }));
    expect(onSuppressed.mock.calls).toEqual([[second]]);
  });

  test('hears them also from deep inside a child that was already running', async () => {
    const [first, next] = [jest.fn(), jest.fn()];
    const child = future(
      future(all([failAfter(10, boom), () => wait(20).then(throwing(second))])),
    ).start();
    const [left, stayed] = [first, next].map((onSuppressed) =>
      all([child], { onSuppressed }).start(),
    );
    left.cancel();
    await outcome(stayed);
    expect([first.mock.calls, next.mock.calls]).toEqual([[], [[second]]]);
  });

  test('aborts each of 100,000 running tasks', async () => {
    const signals = [];
    const run = all(
      Array(100_000).fill((signal) => hang((signals[signals.length] = signal))),
    ).start();
    run.cancel('stop');
    expect(signals.filter(({ reason }) => reason === 'stop')).toHaveLength(100_000);
    await expect(run).rejects.toBe('stop');
  });

  test('rejects if an iterable throws, or yields what is no work', async () => {
    function* faulty() {
      yield hang;
      throw boom;
    }
    await expect(all(faulty())).rejects.toBe(boom);
    const source = endless((n) => (n < 2 ? hang : 'text'));
    await expect(all(source)).rejects.toThrow(
      'works[2] must be a task (a function), a Future or a promise, got "text"',
    );
    expect(source.closed).toBe(1);
  });

  test('works with abort-controller-x in both directions', async () => {
    const [controller, onSuppressed, inner] = [new AbortController(), jest.fn(), jest.fn(hang)];
    const theirs = (signal) =>
      spawn(signal, (own) =>
        xAll(own, (each) => [delay(each, 100), future(inner, { signal: each })]),
      );
    at(5, () => controller.abort(boom));
    expect(await outcome(all([theirs], { signal: controller.signal, onSuppressed }))).toEqual({
      error: boom,
      at: 5,
    });
    expect([inner.mock.calls[0][0].aborted, onSuppressed.mock.calls]).toEqual([true, []]);
  });
});

describe('sequence', () => {
  test('stops at a failure, and cancels the Futures that it had not reached', async () => {
    const { log, task } = journal();
    const [idle, running] = [future(task('idle', 10)), future(stubborn(50)).start()];
    expect(await outcome(sequence([task('a', 10), task('b', 10, boom), idle, running]))).toEqual({
      error: boom,
      at: 50,
    });
    expect(log).toEqual(['+a@0', '-a@10', '+b@10', '-b@20']);
    expect([idle.state, running.state]).toEqual(['cancelled', 'cancelled']);
  });

  test('lets no promise reject unhandled before its turn', async () => {
    const onSuppressed = jest.fn();
    const run = sequence([after(10), Promise.reject(boom), Promise.reject(second)], {
      onSuppressed,
    });
    await flush();
    expect(await outcome(run)).toEqual({ error: boom, at: 10 });
    expect(onSuppressed.mock.calls).toEqual([[second]]);
  });
});

describe('allSettled', () => {
  test('reports each outcome, a cancelled child too', async () => {
    const child = future(hang);
    at(5, () => child.cancel('stop'));
    expect(await outcome(allSettled({ a: after(20, 1), b: failAfter(10, boom), child }))).toEqual({
      value: {
        a: { status: 'fulfilled', value: 1 },
        b: { status: 'rejected', reason: boom },
        child: { status: 'rejected', reason: 'stop' },
      },
      at: 20,
    });
  });

  test('answers at its timeout, and leaves the signals of the finished alone', async () => {
    const [winner, loser, queued] = [jest.fn(after(10, 1)), jest.fn(stubborn(100)), jest.fn()];
    const late = { status: 'rejected', reason: aTimeoutError };
    expect(
      await outcome(allSettled([winner, loser, queued], { timeout: 50, concurrency: 1 })),
    ).toEqual({
      value: [{ status: 'fulfilled', value: 1 }, late, late],
      at: 50,
    });
    expect([
      winner.mock.calls[0][0].aborted,
      loser.mock.calls[0][0].reason,
      queued.mock.calls,
    ]).toEqual([false, aTimeoutError, []]);
  });

  test('suppresses the failures that it had collected when it is cancelled', async () => {
    const onSuppressed = jest.fn();
    const run = allSettled([throwing(boom), hang], { onSuppressed });
    at(5, () => run.cancel());
    expect((await outcome(run)).error).toEqual(anAbortError);
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });
});

describe('map', () => {
  test('gives results in input order, and progress in order of arrival', async () => {
    const onProgress = jest.fn();
    const run = map([30, 10, 10], (ms, signal, index) => after(ms, `#${index}`)(signal), {
      concurrency: 2,
      onProgress,
    });
    expect(await outcome(run)).toEqual({ value: ['#0', '#1', '#2'], at: 30 });
    expect(onProgress.mock.calls.flat()).toEqual([
      { value: '#1', index: 1, done: 1, total: 3 },
      { value: '#2', index: 2, done: 2, total: 3 },
      { value: '#0', index: 0, done: 3, total: 3 },
    ]);
  });

  test('follows an array that changes while it runs', async () => {
    const [growing, shrinking] = [[1], [1, 2, 3]];
    expect(
      await map(growing, (n) => (n < 3 && growing.push(n + 1), n), { concurrency: 1 }),
    ).toEqual([1, 2, 3]);
    expect(await map(shrinking, (n) => (shrinking.pop(), n), { concurrency: 1 })).toEqual([1, 2]);
  });

  test('survives an onProgress that throws', async () => {
    const onSuppressed = jest.fn();
    expect(await map([1], (n) => n, { onProgress: throwing(boom), onSuppressed })).toEqual([1]);
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });

  test('pulls an endless iterable only as slots free up, and closes it once', async () => {
    const source = endless();
    const run = map(source, () => sleep(10), { concurrency: 3 }).start();
    await advance(25);
    run.cancel();
    await run.settled();
    expect([source.pulled, source.closed]).toEqual([9, 1]);
  });

  test('closes a generator that cancels it from inside', async () => {
    const [fn, closed] = [jest.fn(), jest.fn()];
    function* items() {
      try {
        yield run.cancel('stop');
      } finally {
        closed();
      }
    }
    const run = map(items(), fn);
    await expect(run).rejects.toBe('stop');
    expect([fn.mock.calls.length, closed.mock.calls.length]).toEqual([0, 1]);
  });

  test('waits for an async generator to close, and suppresses its failure to', async () => {
    const onSuppressed = jest.fn();
    async function* items() {
      try {
        for (;;) yield 1;
      } finally {
        await wait(5).then(throwing(second));
      }
    }
    const run = map(items(), (_, signal) => failAfter(10, boom)(signal), {
      concurrency: 1,
      onSuppressed,
    });
    expect(await outcome(run)).toEqual({ error: boom, at: 15 });
    expect(onSuppressed.mock.calls).toEqual([[second]]);
  });

  test('does not hang on a read that never returns', async () => {
    const never = jest.fn(() => new Promise(() => {}));
    const run = map({ [Symbol.asyncIterator]: () => ({ next: never, return: never }) }, hang);
    at(5, () => run.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 5 });
    expect(never).toHaveBeenCalledTimes(2);
  });

  test('takes 100,000 items whose tasks leave listeners behind, a bounded number on each signal', async () => {
    const uses = new Map();
    const careless = (_, signal) => {
      uses.set(signal, (uses.get(signal) ?? 0) + 1);
      signal.addEventListener('abort', () => {});
    };
    expect(await map(Array(100_000), careless, { concurrency: 1 })).toHaveLength(100_000);
    expect(Math.max(...uses.values())).toBeLessThanOrEqual(512);
  });
});
