// Order where pushed sources meet timers and work. spec/stream/against-rxjs.spec.ts has the rest.
import fc from 'fast-check';
import { sleep } from 'taskloom';
import { concat, createStream, interval, merge, stream, subject, zip } from 'taskloom/stream';
import { advance, at, now, outcome, useVirtualTime, wait, watch } from '../support/harness';

useVirtualTime();

async function slowly(values, push) {
  const given = [];
  const run = values.forEach((value) => (given.push(value), wait(10))).start();
  await advance(0);
  push();
  await outcome(run);
  return given;
}

test('a timer as the notifier comes after what was pushed before it, and a signal does not', async () => {
  const [source, controller] = [subject(), new AbortController()];
  const push = () => [1, 2, 3].forEach(source.push) ?? at(6, () => source.push(4));
  expect(await slowly(source.stream.takeUntil(sleep(5)), push)).toEqual([1, 2, 3]);
  at(5, () => controller.abort());
  expect(await slowly(source.stream.takeUntil(controller.signal), push)).toEqual([1]);
});

test('a boundary ends the chunk of what was pushed before it', async () => {
  const [source, boundary] = [subject(), subject()];
  const push = () =>
    [...'abc|de|f.'].forEach((each) =>
      each === '|' ? boundary.push() : each === '.' ? source.end() : source.push(each),
    );
  const chunks = await slowly(source.stream.chunk({ boundary: boundary.stream }), push);
  expect(chunks.map((chunk) => chunk.join(''))).toEqual(['abc', 'de', 'f']);
});

test('the inner streams of flatMap keep their order', async () => {
  const [a, b] = [subject(), subject()];
  const push = () => ([1, 2, 3].forEach(a.push), b.push(4), a.push(5), a.end(), b.end());
  expect(
    await slowly(
      stream([a, b]).flatMap((each) => each.stream),
      push,
    ),
  ).toEqual([1, 2, 3, 4, 5]);
});

test('an operator that keeps time is not held up by the backlog of a sibling', async () => {
  const [busy, timed, times] = [subject(), subject(), []];
  const push = () => ([1, 2, 3].forEach(busy.push), timed.push(4), busy.end(), timed.end());
  const debounced = timed.stream.tap(() => times.push(now())).debounce(1);
  expect([await slowly(merge([busy.stream, debounced]), push), times]).toEqual([[1, 2, 3, 4], [0]]);
});

test('a slow teardown holds up no sibling', async () => {
  const [closing, other] = [subject(), subject()];
  const seen = watch(
    merge([closing.stream.ensure(() => wait(100)), other.stream])
      .tap(() => expect(now()).toBe(0))
      .toArray(),
  );
  closing.end();
  other.push(1);
  other.end();
  await advance(100);
  expect(seen).toEqual({ value: [1], at: 100 });
});

test('random mixes of pushed, timed and cold sources lose no value, and end', () => {
  /** Each keeps the number of values. */
  const wrappers = [
    (s) => s.mapAsync(async (n) => n, { concurrency: 2 }),
    (s) => s.flatMap((n) => wait(n % 3).then(() => n)),
    (s) => s.flatMap((n) => [n], { concurrency: 1 }),
    (s) => s.delay(1),
    (s) => s.retry(1).orElse(() => []),
    (s) => s.takeUntil(subject().stream),
    (s) => s.share(),
    (s) => concat([s, []]),
    (s) => zip([s, Array(999).keys()]).map(([n]) => n),
    (s) => s.chunk({ boundary: interval(3) }).flatMap((chunk) => chunk),
  ];
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof({ maxDepth: 3 }, fc.nat(3), {
      weight: 3,
      arbitrary: fc.tuple(
        fc.nat(wrappers.length),
        fc.array(tie('tree'), { minLength: 1, maxLength: 3 }),
      ),
    }),
  }));
  const pushes = fc.array(fc.tuple(fc.nat(2), fc.nat(1)), { maxLength: 12 });
  return fc.assert(
    fc.asyncProperty(tree, pushes, fc.nat(3), async (root, steps, slowness) => {
      const subjects = [subject(), subject()];
      let [expected, given] = [0, 0];
      function build(node) {
        if (Array.isArray(node)) return (wrappers[node[0]] ?? stream)(merge(node[1].map(build)));
        expected += node < 2 ? steps.filter(([, source]) => source === node).length : 3;
        return subjects[node]?.stream ?? (node === 2 ? stream([1, 2, 3]) : interval(2).take(3));
      }
      const seen = watch(build(root).forEach(() => (given++, slowness && wait(slowness))));
      await jest.advanceTimersByTimeAsync(0);
      for (const [gap, source] of steps) {
        if (gap > 1) await jest.advanceTimersByTimeAsync(1);
        subjects[source].push(gap);
      }
      for (const { end } of subjects) end();
      await jest.advanceTimersByTimeAsync(1500);
      expect(['value' in seen, given]).toEqual([true, expected]);
    }),
    { seed: Number(process.env.SEED ?? 2), numRuns: Number(process.env.RUNS ?? 200) },
  );
});

test('a join keeps up with many sources that push as fast as promises can', async () => {
  const burst = () => stream(Array(3000).keys()).buffer();
  const shared = stream(Array(3000).keys()).share();
  const inner = (n) => createStream(({ push, end }) => (push(n), end()));
  const values = merge([burst(), burst(), burst(), shared, shared.flatMap(inner)]);
  expect(await values.toArray()).toHaveLength(15_000);
});
