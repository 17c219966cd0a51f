// Random pipelines over pushed sources give what RxJS gives, however slow their consumer is.
// For a long run: RUNS=20000 SEED=1 npm test -- against-rxjs
import fc from 'fast-check';
import * as rx from 'rxjs';
import { combineLatest, merge, stream, subject } from 'taskloom/stream';
import { useVirtualTime, wait, watch } from '../support/harness';

useVirtualTime();

const numRuns = Number(process.env.RUNS ?? 400);
const seed = Number(process.env.SEED ?? 5);
const SOURCES = 3;
const EMPTY = Symbol('empty');
const even = (_, index) => index % 2 === 0;

/** Each operator in both libraries, from its number and its inputs. */
const operators = {
  merge: [(_, inputs) => merge(inputs), (_, inputs) => rx.merge(...inputs)],
  // Ours ends when an input ends without a value, since no value can come after that.
  combineLatest: [
    (_, inputs) => combineLatest(inputs),
    (_, inputs) =>
      rx
        .combineLatest(inputs.map(rx.throwIfEmpty(() => EMPTY)))
        .pipe(rx.catchError((error) => (error === EMPTY ? rx.EMPTY : rx.throwError(() => error)))),
  ],
  takeUntil: [(_, [a, b]) => a.takeUntil(b), (_, [a, b]) => a.pipe(rx.takeUntil(b))],
  take: [(n, [a]) => a.take(n), (n, [a]) => a.pipe(rx.take(n))],
  filter: [(_, [a]) => a.filter(even), (_, [a]) => a.pipe(rx.filter(even))],
  map: [
    (n, [a]) => a.map((value) => [n, value]),
    (n, [a]) => a.pipe(rx.map((value) => [n, value])),
  ],
  ensure: [(_, [a]) => stream(() => a.ensure(() => {})), (_, [a]) => a],
};

const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof({ maxDepth: 3 }, fc.nat(SOURCES - 1), {
    weight: 3,
    arbitrary: fc.record({
      name: fc.constantFrom(...Object.keys(operators), 'merge', 'takeUntil'),
      n: fc.integer({ min: 1, max: 4 }),
      inputs: fc.array(tie('tree'), { minLength: 2, maxLength: 3 }),
    }),
  }),
}));
const script = fc.array(
  fc.tuple(
    fc.constantFrom(0, 0, 0, 0, 1, 4),
    fc.nat(SOURCES - 1),
    fc.constantFrom(...Array(14).fill('push'), 'end', 'fail'),
  ),
  { maxLength: 25, size: 'max' },
);

const build = (node, side, sources) =>
  typeof node === 'number'
    ? sources[node]
    : operators[node.name][side](
        node.n,
        node.inputs.map((input) => build(input, side, sources)),
      );

async function property(node, steps, slowness) {
  const [ours, theirs] = [subject, () => new rx.Subject()].map((make) =>
    Array.from({ length: SOURCES }, () => make()),
  );
  const [given, expected] = [[], []];
  build(node, 1, theirs).subscribe({
    next: (value) => expected.push(value),
    error: (error) => expected.push(error),
    complete: () => expected.push('end'),
  });
  const values = build(
    node,
    0,
    ours.map((each) => each.stream),
  );
  const run =
    slowness < 0
      ? values.tap((value) => given.push(value)).toArray()
      : values.forEach((value) => (given.push(value), slowness && wait(slowness)));
  const seen = watch(run);
  await jest.advanceTimersByTimeAsync(0);

  const ends = ours.map((_, source) => [0, source, 'end']);
  for (const [at, [gap, source, what]] of [...steps, ...ends].entries()) {
    if (gap > 0) await jest.advanceTimersByTimeAsync(gap);
    const value = `${what} ${at}`;
    ours[source][what](value);
    theirs[source][{ push: 'next', end: 'complete', fail: 'error' }[what]](value);
  }
  await jest.runAllTimersAsync();
  expect([...given, seen.error ?? (seen.at === undefined ? 'hangs' : 'end')]).toEqual(expected);
  expect(ours.map(({ subscribers }) => subscribers)).toEqual(Array(SOURCES).fill(0));
}

test(
  `${numRuns} random pipelines give the same values, in the same order, and end alike`,
  () =>
    fc.assert(fc.asyncProperty(tree, script, fc.constantFrom(-1, 0, 2, 7), property), {
      seed,
      numRuns,
    }),
  30_000 + numRuns * 50,
);
