// What holds for every operator: early exit, failure, backpressure and no leaks.
import * as streams from 'taskloom/stream';
import {
  advance,
  flush,
  hang,
  listenerCount,
  outcome,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';

const { combineLatest, concat, merge, stream, zip } = streams;

useVirtualTime();

const boom = new Error('boom');
const never = () => streams.createStream(() => {});
const first = ([value]) => value;

/**
 * Each passes on the values of a source that gives one every 10 ms. With the number is how many
 * values it may read beyond the one that the consumer has; Infinity if it reads on by design.
 */
const operators = {
  stream: [(s) => stream(s), 0],
  map: [(s) => s.map((n) => n), 0],
  filter: [(s) => s.filter(() => true), 0],
  scan: [(s) => s.scan((_, n) => n, 0), 0],
  tap: [(s) => s.tap(() => {}), 0],
  take: [(s) => s.take(1000), 0],
  drop: [(s) => s.drop(0), 0],
  takeWhile: [(s) => s.takeWhile(() => true), 0],
  takeUntil: [(s) => s.takeUntil(never()), 0],
  distinctUntilChanged: [(s) => s.distinctUntilChanged(), 0],
  mapAsync: [(s) => s.mapAsync(async (n) => n), 0],
  'mapAsync (concurrency)': [
    (s) => s.mapAsync((n, signal) => wait(1, signal).then(() => n), { concurrency: 3 }),
    2,
  ],
  'mapAsync (unordered)': [
    (s) => s.mapAsync(async (n) => n, { concurrency: 3, ordered: false }),
    2,
  ],
  flatMap: [(s) => s.flatMap((n) => stream([n, n]).take(1), { concurrency: 2 }), 1],
  'flatMap (inner)': [(s) => stream([0]).flatMap(() => s), 0],
  switchMap: [(s) => s.switchMap(async (n) => n), Infinity],
  'switchMap (inner)': [(s) => stream([0]).switchMap(() => s), 0],
  exhaustMap: [(s) => s.exhaustMap((n) => [n]), Infinity],
  debounce: [(s) => s.debounce(1), Infinity],
  throttle: [(s) => s.throttle(1), Infinity],
  delay: [(s) => s.delay(1), 1023],
  timeout: [(s) => s.timeout(1000), 0],
  chunk: [(s) => s.chunk({ size: 1 }).map(first), 0],
  'chunk (time)': [(s) => s.chunk({ time: 1, quiet: 5, boundary: never() }).map(first), 1],
  buffer: [(s) => s.buffer({ capacity: 4 }), 5],
  share: [(s) => s.share(), 0],
  orElse: [(s) => s.orElse((error) => Promise.reject(error)), 0],
  'orElse (recovery)': [(s) => stream(throwing(new Error())).orElse(() => s), 0],
  retry: [(s) => s.retry(1), 0],
  ensure: [(s) => s.ensure(() => {}), 0],
  merge: [(s) => merge([[], s]), 0],
  concat: [(s) => concat([[], s, []]), 0],
  zip: [
    (s) =>
      zip([
        s,
        stream(function* () {
          for (;;) yield;
        }),
      ]).map(first),
    0,
  ],
  combineLatest: [(s) => combineLatest([s, [0]]).map(first), 0],
};

test('every operator is in the table', () => {
  const ends = ['toArray', 'first', 'last', 'reduce', 'forEach'];
  const sources = ['createStream', 'fromEvent', 'interval', 'subject', 'state'];
  const names = [
    ...Object.keys(streams),
    ...Object.getOwnPropertyNames(Object.getPrototypeOf(stream([]))),
  ];
  expect(
    names.filter((name) => !(name in operators) && ![...ends, ...sources].includes(name)),
  ).toEqual([]);
});

/** A source of 0, 1, 2, …, whose read number `count` does `then(signal)` instead. */
function probe(count = Infinity, then = () => ({ done: true }), onClose = () => {}) {
  const seen = { signals: [], reads: 0, closes: 0 };
  const source = stream((signal) => {
    let next = 0;
    seen.signals.push(signal);
    const iterator = {
      next: async () => (
        seen.reads++,
        next < count ? { value: await wait(10, signal).then(() => next++) } : then(signal)
      ),
      return: async () => (seen.closes++, await onClose(), { done: true }),
    };
    return { [Symbol.asyncIterator]: () => iterator };
  });
  return { source, seen, left: () => [seen.closes, seen.signals.map(({ aborted }) => aborted)] };
}

async function breakAt(values, last) {
  for await (const value of values) if (value === last) break;
}

describe.each(Object.entries(operators))('%s', (_, [apply, readAhead]) => {
  test('is cold, passes on the values, and neither closes nor aborts a source that has ended', async () => {
    const { source, seen, left } = probe(3);
    const values = apply(source);
    await advance(100);
    expect(seen.signals).toEqual([]);
    expect((await outcome(values.toArray())).value).toEqual([0, 1, 2]);
    expect((await outcome(values.toArray())).value).toEqual([0, 1, 2]);
    expect(left()).toEqual([0, [false, false]]);
  });

  test.each([
    ['break', (values) => breakAt(values, 1), undefined],
    ['take', (values) => values.take(2).toArray(), undefined],
    [
      'an error in an operator',
      (values) => values.tap((n) => n === 1 && throwing(boom)()).toArray(),
      boom,
    ],
    [
      'an error in forEach',
      (values) => values.forEach(async (n) => n === 1 && throwing(boom)()),
      boom,
    ],
  ])('leaving by %s closes the source once, and leaves no timer', async (_, consume, error) => {
    const { source, left } = probe();
    const seen = watch(
      consume(apply(source)).finally(() =>
        expect([...left(), jest.getTimerCount()]).toEqual([1, [true], 0]),
      ),
    );
    await advance(21);
    expect([seen.error, seen.at >= 20]).toEqual([error, true]);
  });

  test('a signal reaches the source during a read that never returns', async () => {
    const controller = new AbortController();
    const forever = () => new Promise(() => {});
    const { source, seen, left } = probe(1, forever, forever);
    const result = watch(apply(source).toArray({ signal: controller.signal }));
    await advance(50);
    controller.abort('stop');
    expect(seen.signals[0].reason).toBe('stop');
    await flush();
    expect([result, ...left(), listenerCount(controller.signal)]).toEqual([
      { error: 'stop', at: 50 },
      1,
      [true],
      0,
    ]);
  });

  test('return() answers a next() that is outstanding', async () => {
    const { source, left } = probe(0, hang);
    const iterator = apply(source)[Symbol.asyncIterator]();
    const pending = iterator.next();
    await advance(5);
    const done = { done: true, value: undefined };
    expect(await Promise.all([pending, iterator.return(), iterator.next()])).toEqual([
      done,
      done,
      done,
    ]);
    expect(left()).toEqual([1, [true]]);
  });

  test('a read that fails after the leave is suppressed', async () => {
    const onSuppressed = jest.fn();
    const run = apply(probe(0, () => wait(20).then(throwing(boom))).source)
      .toArray({ onSuppressed })
      .start();
    await advance(5);
    run.cancel();
    await advance(15);
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });

  test('a failure of the source arrives by identity, after its values', async () => {
    const { source, seen } = probe(2, () => wait(10).then(throwing(boom)));
    const values = [];
    expect(await outcome(apply(source).forEach((n) => values.push(n)))).toEqual({
      error: boom,
      at: 30,
    });
    expect([values, seen.closes]).toEqual([[0, 1], 0]);
  });

  test('a cleanup before it is awaited, and its failure is thrown', async () => {
    const source = probe().source.ensure(() => wait(5).then(throwing(boom)));
    const { error, at } = await outcome(breakAt(apply(source), 0));
    expect([error, at >= 15]).toEqual([boom, true]);
  });

  test(`while the consumer is busy it reads ${readAhead} ahead`, async () => {
    const { source, seen } = probe();
    const iterator = apply(source)[Symbol.asyncIterator]();
    iterator.next();
    await advance(12_005);
    await iterator.return();
    expect(seen.reads).toBe(Math.min(1 + readAhead, 1201));
  });

  test('2,000 in a row pass a value and are left, without deep recursion', async () => {
    const { source, left } = probe(1, hang);
    let values = source;
    for (let count = 0; count < 2000; count++) values = apply(values);
    const seen = watch(values.first());
    await advance(readAhead > 0 ? 2010 : 10);
    expect([seen.error?.name ?? seen.value, ...left()]).toEqual([0, 1, [true]]);
  });
});
