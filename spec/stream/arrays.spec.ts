import fc from 'fast-check';
import { sleep } from 'taskloom';
import { concat, stream, zip } from 'taskloom/stream';
import { outcome, useVirtualTime } from '../support/harness';

useVirtualTime();

const sum = (values) => values.reduce((total, n) => total + n, 0);
const upTo = (list, index) => (index < 0 ? list : list.slice(0, index));
const same = (list) => list;

/** For a small number `k`: an operation on a stream, and the same on an array. */
const operations = {
  map: (k) => Array(2).fill((s) => s.map((n, index) => n * k + index)),
  filter: (k) => Array(2).fill((s) => s.filter((n, index) => (n + index) % (k + 2))),
  scan: (k) => [
    (s) => s.scan((total, n) => total + n, k),
    (a) => a.map((_, index) => k + sum(a.slice(0, index + 1))),
  ],
  take: (k) => [(s) => s.take(k * 3), (a) => a.slice(0, k * 3)],
  drop: (k) => [(s) => s.drop(k), (a) => a.slice(k)],
  takeWhile: (k) => [
    (s) => s.takeWhile((n) => n % 11 !== k),
    (a) =>
      upTo(
        a,
        a.findIndex((n) => n % 11 === k),
      ),
  ],
  distinct: () => [
    (s) => s.distinctUntilChanged(),
    (a) => a.filter((n, index) => n !== a[index - 1]),
  ],
  mapAsync: (k) => [
    (s) => s.mapAsync((n) => sleep(n % 4).andThen(() => n + 1), { concurrency: k + 1 }),
    (a) => a.map((n) => n + 1),
  ],
  flatMap: (k) => [
    (s) => s.flatMap((n) => Array((n + k) % 3).fill(n), { concurrency: 1 }),
    (a) => a.flatMap((n) => Array((n + k) % 3).fill(n)),
  ],
  chunk: (k) => [
    (s) => s.chunk({ size: k + 1 }).map(sum),
    (a) => a.flatMap((_, index) => (index % (k + 1) ? [] : sum(a.slice(index, index + k + 1)))),
  ],
  chunkByTime: (k) => [
    (s) => s.chunk({ time: k, size: 4 }).flatMap(same, { concurrency: 1 }),
    same,
  ],
  concat: (k) => [(s) => concat([[k], s, s]), (a) => [k, ...a, ...a]],
  zip: (k) => [
    (s) => zip([s, s.drop(k)]).map(sum),
    (a) => a.slice(k).map((n, index) => n + a[index]),
  ],
  delay: (k) => [(s) => s.delay(k), same],
  buffer: () => [(s) => s.buffer({ capacity: Infinity }), same],
  guards: () => [
    (s) =>
      s
        .timeout(1e6)
        .retry()
        .orElse(() => [-1])
        .ensure(same),
    same,
  ],
};

const consumers = {
  toArray: (values) => values.toArray(),
  reduce: (values) => values.reduce((list, n) => [...list, n], []),
  async slowLoop(values) {
    const list = [];
    for await (const n of values) await sleep(list.push(n) % 3);
    return list;
  },
};

test('a random chain of operators gives what the same operations give on an array', () => {
  const step = fc.tuple(fc.constantFrom(...Object.keys(operations)), fc.nat(3));
  const property = async (input, steps, consumer) => {
    let [values, expected] = [stream(input), input];
    for (const [name, k] of steps) {
      const [onStream, onArray] = operations[name](k);
      [values, expected] = [onStream(values), onArray(expected)];
    }
    expect((await outcome(consumers[consumer](values))).value).toEqual(expected);
    expect(jest.getTimerCount()).toBe(0);
  };
  const input = fc.array(fc.nat(9), { maxLength: 15, size: 'max' });
  return fc.assert(
    fc.asyncProperty(
      input,
      fc.array(step, { maxLength: 6, size: 'max' }),
      fc.constantFrom(...Object.keys(consumers)),
      property,
    ),
    { seed: 6, numRuns: 500 },
  );
});
