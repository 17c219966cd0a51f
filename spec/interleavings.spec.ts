// The ten rules on random trees, cancelled at a random moment. For a long run:
// RUNS=100000 SEED=1 npm test -- interleavings
import fc from 'fast-check';
import { future } from 'taskloom';
import { ambient } from 'taskloom/ambient';
import { debug } from 'taskloom/debug';
import { flush, listenerCount, takeUnhandled, useVirtualTime, watch } from './support/harness';
import { AmbientWorld, reachable, trees, World } from './support/trees';

useVirtualTime();

const numRuns = Number(process.env.RUNS ?? 1500);
const seed = Number(process.env.SEED ?? 7);
const reason = new Error('the reason');

const cancels = fc.record({
  ms: fc.oneof(fc.nat(20), fc.constant(5000)),
  microtasks: fc.nat(12),
  bySignal: fc.boolean(),
});

async function property(tree, cancel, world, top) {
  const controller = new AbortController();
  const running = () => world.runs.filter((run) => run.running);
  const root = top(world.build(tree), {
    signal: controller.signal,
    onSuppressed: world.suppress,
  });
  await undefined;
  expect(world.runs).toEqual([]); // 1

  let runningAtEnd;
  const seen = watch(root.finally(() => (runningAtEnd = running().length)));
  // The last step is synchronous, so that the cancel falls among the microtasks that follow it.
  if (cancel.ms > 0) await jest.advanceTimersByTimeAsync(cancel.ms - 1);
  if (cancel.ms > 0) jest.advanceTimersByTime(1);
  for (let tick = 0; tick < cancel.microtasks; tick++) await undefined;

  const wasRunning = root.state === 'running';
  const startsBefore = world.runs.length;
  const unaborted = running().filter(({ signal }) => !signal.aborted);
  if (cancel.bySignal) controller.abort(reason);
  else root.cancel(reason);
  expect(
    unaborted
      .filter(({ signal }) => signal.reason !== reason)
      .map(({ signal }) => `${signal.reason}`),
  ).toEqual([]); // 2
  await flush();
  await jest.runAllTimersAsync();

  expect(await takeUnhandled()).toEqual([]); // 6
  expect(seen).toHaveProperty('at'); // 10: it ends
  expect(world.runs.length).toBe(startsBefore); // 2
  expect(world.runs.filter((run) => run.startedAborted || run.repeats > 0 || run.running)).toEqual(
    [],
  ); // 1, 2
  expect(seen.error === reason).toBe(wasRunning); // 3
  if (world.race.grace) expect(runningAtEnd).toBe(0); // 4

  const winners = [...reachable(seen.value)].filter((each) => each.run);
  expect(winners.filter(({ run }) => run.signal.aborted)).toEqual([]); // 5

  const absorbed = await Promise.all(world.absorbers.filter(({ state }) => state === 'fulfilled'));
  const reported = reachable([seen.error, world.suppressed, world.handled, absorbed]);
  expect(world.thrown.filter((error) => !reported.has(error))).toEqual([]); // 6
  expect(
    world.suppressed.filter((error) => error === seen.error || error?.name === 'AbortError'),
  ).toEqual([]); // 6
  if (!world.hasShared) expect(new Set(world.suppressed).size).toBe(world.suppressed.length); // 6

  expect(world.resources.filter(({ opened, closed }) => closed < opened || closed > 1)).toEqual([]); // 7
  if (!world.hasShared) expect(new Set(world.undone).size).toBe(world.undone.length);
  expect(listenerCount(controller.signal)).toBe(0); // 7
}

const ways = [
  ['with signals', World, future],
  ['under ambient', AmbientWorld, ambient],
];
const check = (runs, holds) =>
  fc.assert(fc.asyncProperty(trees, cancels, fc.boolean(), holds), { seed, numRuns: runs });

test.each(ways)(
  `the rules hold on ${numRuns} random trees, %s`,
  (_, Kind, top) =>
    check(numRuns, (tree, cancel, patient) => property(tree, cancel, new Kind(patient), top)),
  30_000 + numRuns * 50,
);

test.each(ways)(
  'they hold under debug too, which finds no problem, %s',
  (_, Kind, top) =>
    check(Math.ceil(numRuns / 10), async (tree, cancel, patient) => {
      const problems = [];
      const { tree: draw, stop } = debug({ onProblem: (problem) => problems.push(problem) });
      try {
        await property(tree, cancel, new Kind(patient), top);
        expect(draw()).toBe('');
      } finally {
        stop();
      }
      expect(problems).toEqual([]);
    }),
  30_000 + numRuns * 50,
);
