// Random scripts against plain models that step through time one millisecond at a time.
import fc from 'fast-check';
import { concurrencyLimit, rateLimit } from 'taskloom';
import { advance, now, stubborn, useVirtualTime, watch } from '../support/harness';

useVirtualTime();

const int = (min, max) => fc.integer({ min, max });
const script = (...own) =>
  fc.array(
    fc.tuple(
      int(0, 6),
      fc.oneof(
        { weight: 8, arbitrary: fc.record({ call: int(1, 12), weight: int(1, 3) }) },
        { weight: 3, arbitrary: fc.record({ cancel: fc.nat() }) },
        { weight: 1, arbitrary: fc.constant({ clear: true }) },
        ...own,
      ),
    ),
    { maxLength: 30, size: 'max' },
  );

/** Plays a script on a limiter. Gives each call's start, or nothing if it never started. */
async function play(limit, steps) {
  const origin = now();
  const [calls, starts, seen] = [[], [], []];
  for (const [gap, step] of steps) {
    await advance(gap);
    if (step.call) {
      const index = starts.push(undefined) - 1;
      const task = () => ((starts[index] = now() - origin), stubborn(step.call)());
      seen.push(watch((calls[index] = limit(task, { weight: step.weight, grace: 0 }))));
    } else if (step.clear) limit.clear();
    else if (step.pause) limit.pause(step.pause);
    else if (step.concurrency) limit.concurrency = step.concurrency;
    else calls[step.cancel % calls.length]?.cancel();
  }
  await advance(2000);
  expect([seen.filter(({ at }) => at === undefined), limit.active, limit.pending]).toEqual([
    [],
    0,
    0,
  ]);
  return starts;
}

/** The same for a model, in which `fits(call, started, time, settings)` says whether one may start. */
function model(steps, fits, settings) {
  const calls = [];
  let waiting = [];
  let time = 0;
  const admit = () => {
    const started = () => calls.filter(({ start }) => start !== undefined);
    while (waiting.length > 0 && fits(waiting[0], started(), time, settings))
      waiting.shift().start = time;
  };
  for (const [gap, step] of steps) {
    for (let tick = 0; tick < gap; tick++) admit(time++);
    if (step.call) waiting.push((calls[calls.length] = { ...step }));
    else if (step.clear) waiting = [];
    else if (step.pause) settings.pausedUntil = Math.max(settings.pausedUntil, time + step.pause);
    else if (step.concurrency) settings.concurrency = step.concurrency;
    else waiting = waiting.filter((call) => call !== calls[step.cancel % calls.length]);
    admit();
  }
  while (waiting.length > 0) admit(time++);
  return calls.map(({ start }) => start);
}

const [LIMIT, PER] = [4, 20];
const total = (calls) => calls.reduce((sum, { weight }) => sum + weight, 0);
const fitsRate = {
  sliding: (call, started, time) =>
    total([call, ...started.filter(({ start }) => start > time - PER)]) <= LIMIT,
  // No stretch of time may hold more than a full bucket and what flowed in meanwhile.
  bucket: (call, started, time) =>
    started.every(
      ({ start }, from) =>
        total([call, ...started.slice(from)]) <= LIMIT + ((time - start) * LIMIT) / PER,
    ),
};
const check = (...args) => fc.assert(fc.asyncProperty(...args), { seed: 3, numRuns: 100 });

test('concurrencyLimit starts each call just when the model does', () =>
  check(script({ weight: 2, arbitrary: fc.record({ concurrency: int(1, 4) }) }), async (steps) => {
    const fits = (_, started, time, { concurrency }) =>
      started.filter(({ start, call }) => start + call > time).length < concurrency;
    expect(await play(concurrencyLimit(2), steps)).toEqual(model(steps, fits, { concurrency: 2 }));
  }));

describe.each(['sliding', 'bucket'])('rateLimit (%s)', (strategy) => {
  const create = () => rateLimit({ limit: LIMIT, per: PER, strategy });

  test('starts each call just when the model does', () =>
    check(script({ weight: 1, arbitrary: fc.record({ pause: int(1, 30) }) }), async (steps) => {
      const fits = (call, started, time, { pausedUntil }) =>
        time >= pausedUntil && fitsRate[strategy](call, started, time);
      expect(await play(create(), steps)).toEqual(model(steps, fits, { pausedUntil: 0 }));
    }));

  test('with timers up to 2 ms early or late, is never over its limit nor more than 2 ms late', async () => {
    const setExactTimeout = setTimeout;
    const spy = jest.spyOn(globalThis, 'setTimeout');
    await check(
      fc.array(int(1, 3), { maxLength: 25, size: 'max' }),
      fc.infiniteStream(int(-2, 2)),
      async (weights, errors) => {
        spy.mockImplementation((callback, ms) =>
          setExactTimeout(callback, Math.max(1, ms + errors.next().value)),
        );
        const [limit, started, origin] = [create(), [], now()];
        for (const weight of weights)
          limit(() => started.push({ weight, start: now() - origin }), { weight });
        await advance(1000);
        expect(started.map(({ weight }) => weight)).toEqual(weights);
        started.forEach((call, index) => {
          const before = started.slice(0, index);
          expect(fitsRate[strategy](call, before, call.start)).toBe(true);
          if (call.start - 3 >= before.at(-1)?.start)
            expect(fitsRate[strategy](call, before, call.start - 3)).toBe(false);
        });
      },
    );
    spy.mockRestore();
  });
});
