import { AsyncLocalStorage } from 'node:async_hooks';
import { all, concurrencyLimit, future, QueueFullError, rateLimit, timeout } from 'taskloom';
import {
  advance,
  after,
  at,
  aTimeoutError,
  collectable,
  flush,
  hang,
  journal,
  now,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  watch,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');

describe.each([
  ['concurrencyLimit', (options) => concurrencyLimit(1, options)],
  ['rateLimit', (options) => rateLimit({ limit: 1, per: 10, ...options })],
  [
    'rateLimit (bucket)',
    (options) => rateLimit({ limit: 1, per: 10, strategy: 'bucket', ...options }),
  ],
])('%s', (_, create) => {
  test('serves in call order, and a cancelled waiter uses nothing up', async () => {
    const { log, task } = journal();
    const limit = create();
    const calls = [...'abcd'].map((name) =>
      limit(name === 'c' ? future(task(name, 10)) : task(name, 10)),
    );
    expect([log, limit.active, limit.pending]).toEqual([['+a@0'], 1, 3]);
    calls[1].cancel();
    expect(limit.pending).toBe(2);
    await advance(30);
    expect(log.filter((line) => line[0] === '+')).toEqual(['+a@0', '+c@10', '+d@20']);
    expect([limit.active, limit.pending]).toEqual([0, 0]);
  });

  test('clear cancels those who wait, and no others', async () => {
    const limit = create();
    const seen = [limit(after(10, 'a')), limit(hang), limit(hang)].map(watch);
    limit.clear('cleared');
    expect(await outcome(limit(now))).toEqual({ value: 10, at: 10 });
    expect(seen).toEqual([
      { value: 'a', at: 10 },
      { error: 'cleared', at: 0 },
      { error: 'cleared', at: 0 },
    ]);
  });

  test.each([0, 2])('refuses a call when %d are waiting', async (maxPending) => {
    const [limit, refused] = [create({ maxPending }), jest.fn()];
    const calls = Array.from({ length: maxPending + 1 }, () => limit(after(10)));
    await expect(limit(refused)).rejects.toThrow(QueueFullError);
    await outcome(all(calls));
    expect([await limit(() => 'room again'), refused.mock.calls]).toEqual(['room again', []]);
  });

  test('frees a cancelled waiter while the running task never ends', async () => {
    const limit = create();
    limit(() => new Promise(() => {}));
    const refs = Array.from({ length: 3 }, () => {
      const task = () => {};
      limit(task).cancel('stop');
      return new WeakRef(task);
    });
    expect([await collectable(...refs), limit.pending]).toEqual([true, 0]);
  });

  test('runs a queued task in the async context of its caller', async () => {
    const [limit, storage] = [create(), new AsyncLocalStorage()];
    const calls = [1, 2, 3].map((n) => storage.run(n, () => limit(() => storage.getStore())));
    expect((await outcome(all(calls))).value).toEqual([1, 2, 3]);
    storage.disable();
  });

  test('loses nothing to a cancel in any microtask of the hand-over', async () => {
    for (let offset = 0; offset < 12; offset++) {
      const [limit, second] = [create(), jest.fn(after(10))];
      limit(after(10));
      const [cancelled, third] = [limit(second), limit(now)];
      const start = now();
      jest.advanceTimersByTime(10);
      for (let tick = 0; tick < offset; tick++) await undefined;
      cancelled.cancel();
      const spent = second.mock.calls.length > 0 && 'per' in limit;
      expect((await outcome(third)).value - start).toBe(spent ? 20 : 10);
    }
  });

  test('clears 100,000 waiters', async () => {
    const limit = create();
    const calls = Array.from({ length: 100_001 }, () => limit(after(10)));
    limit.clear();
    await advance(10);
    expect(calls.filter(({ state }) => state === 'cancelled')).toHaveLength(100_000);
  });
});

describe('concurrencyLimit', () => {
  test('holds a slot until the work has really stopped', async () => {
    const limit = concurrencyLimit(1);
    const first = watch(timeout(limit(stubborn(50), { grace: 0 }), 10));
    expect(await outcome(limit(now))).toEqual({ value: 50, at: 50 });
    expect(first).toEqual({ error: aTimeoutError, at: 10 });
  });

  test('frees the slot of a failure, and of a shared Future that it has let go of', async () => {
    const [limit, shared] = [concurrencyLimit(1), future(after(100))];
    watch(shared);
    watch(limit(throwing(boom)));
    const second = limit(shared);
    at(5, () => second.cancel());
    expect((await outcome(limit(now))).value).toBe(5);
  });

  test('follows a change of concurrency, up and down', async () => {
    const limit = concurrencyLimit(1);
    const calls = [30, 30, 40, 10, 10].map((ms) => limit((signal) => after(ms, now())(signal)));
    at(10, () => (limit.concurrency = 3));
    at(20, () => (limit.concurrency = 1));
    expect((await outcome(all(calls))).value).toEqual([0, 10, 10, 50, 60]);
  });

  test('has room for the next call as soon as the last has settled', async () => {
    const limit = concurrencyLimit(1, { maxPending: 0 });
    for (let n = 0; n < 3; n++) expect(await limit(() => n)).toBe(n);
  });

  test('deadlocks if awaited from inside its only slot, until that is cancelled', async () => {
    const limit = concurrencyLimit(1);
    const outer = limit(() => limit(() => 'never'));
    await advance(1000);
    expect([limit.active, limit.pending]).toEqual([1, 1]);
    outer.cancel();
    await flush();
    expect([limit.active, limit.pending]).toEqual([0, 0]);
  });
});

describe('rateLimit', () => {
  const starts = async (limit, weights) =>
    (await outcome(all(weights.map((weight) => limit(now, { weight }))))).value;

  test('slides its window', async () => {
    const limit = rateLimit({ limit: 2, per: 100 });
    limit(now);
    await advance(60);
    expect(await starts(limit, [1, 1, 1, 1])).toEqual([60, 100, 160, 200]);
  });

  test('refills its bucket evenly, and no further than full', async () => {
    const limit = rateLimit({ limit: 3, per: 300, strategy: 'bucket' });
    expect(await starts(limit, [1, 1, 1, 1, 2])).toEqual([0, 0, 0, 100, 300]);
    await advance(9700);
    expect(await starts(limit, [3, 1])).toEqual([10_000, 10_100]);
  });

  test.each(['sliding', 'bucket'])(
    '(%s) fits fractions that add up to the limit',
    async (strategy) => {
      expect(
        await starts(rateLimit({ limit: 3, per: 100, strategy }), Array(30).fill(0.1)),
      ).toEqual(Array(30).fill(0));
    },
  );

  test('lets a light call past only when the heavy one before it is cancelled', async () => {
    const limit = rateLimit({ limit: 3, per: 100 });
    limit(now);
    const heavy = limit(now, { weight: 3 });
    at(20, () => heavy.cancel());
    expect(await starts(limit, [1])).toEqual([20]);
  });

  test('pauses for the longest that it was told to', async () => {
    const limit = rateLimit({ limit: 1, per: 100 });
    at(50, () => (limit.pause(500), limit.pause(10)));
    expect(await starts(limit, [1, 1, 1])).toEqual([0, 550, 650]);
  });
});
