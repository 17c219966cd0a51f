// Random combinations of limiters, checked against a model of each member at every start and in
// every millisecond. For a long run: RUNS=20000 SEED=1 npm test -- combined-model
import fc from 'fast-check';
import { combineLimits, concurrencyLimit, keyedLimit, rateLimit } from 'taskloom';
import { now, useVirtualTime, wait, watch } from '../support/harness';

useVirtualTime();

const numRuns = Number(process.env.RUNS ?? 200);
const seed = Number(process.env.SEED ?? 3);
const int = (min, max) => fc.integer({ min, max });
const total = (calls) => calls.reduce((sum, { weight }) => sum + weight, 0);

const member = fc.oneof(
  fc.record({ concurrency: int(1, 3) }),
  fc.record({ limit: int(3, 5), per: int(4, 16), strategy: fc.constantFrom('sliding', 'bucket') }),
);
const step = fc.oneof(
  {
    weight: 12,
    arbitrary: fc.record({ call: int(1, 9), weight: int(0, 3), priority: int(-1, 1) }),
  },
  { weight: 2, arbitrary: fc.record({ cancel: fc.nat() }) },
  { weight: 2, arbitrary: fc.record({ pause: int(1, 12), everyKey: fc.boolean() }) },
  { weight: 2, arbitrary: fc.record({ change: int(1, 5), shorter: fc.boolean() }) },
  { weight: 1, arbitrary: fc.constant({ clear: true }) },
);
const scripts = fc.record({
  shared: fc.array(member, { minLength: 3, maxLength: 3 }),
  combinations: fc.array(fc.shuffledSubarray([0, 1, 2], { minLength: 1 }), {
    minLength: 2,
    maxLength: 2,
  }),
  perKey: fc.tuple(fc.shuffledSubarray([0, 1, 2]), member),
  steps: fc.array(fc.tuple(fc.oneof(fc.constant(0), int(0, 4)), fc.nat(7), step), {
    maxLength: 40,
    size: 'max',
  }),
});

/** What one member, or the pause of a combination or key, allows. */
class Model {
  starts = [];
  pausedUntil = 0;

  constructor(settings = {}) {
    Object.assign(this, settings, { tokens: settings.limit, counted: 0 });
  }

  refill() {
    this.tokens = Math.min(
      this.limit,
      this.tokens + ((now() - this.counted) * this.limit) / this.per,
    );
    this.counted = now();
  }

  /** A timer takes whole milliseconds, so a bucket may be up to one `late`. */
  admits({ weight }, late = 0) {
    if (now() < this.pausedUntil) return false;
    if (this.concurrency)
      return this.starts.filter(({ running }) => running).length < this.concurrency;
    if (this.strategy === 'sliding')
      return (
        weight + total(this.starts.filter(({ start }) => start > now() - this.per)) <= this.limit
      );
    if (this.strategy) this.refill();
    return !this.strategy || this.tokens + 1e-6 >= weight + (late * this.limit) / this.per;
  }

  take(call) {
    this.starts.push(call);
    this.tokens -= call.weight;
  }
}

const create = ({ concurrency, ...rate }) =>
  concurrency ? concurrencyLimit(concurrency) : rateLimit(rate);

/** Eight ways in: three members, two combinations of them, and three keys. */
function entrances({ shared, combinations, perKey: [sharedByKeys, own] }) {
  const members = shared.map((settings) => ({
    limit: create(settings),
    models: [new Model(settings)],
    direct: true,
  }));
  const limits = (list) => list.map((at) => members[at].limit);
  const models = (list) => list.map((at) => members[at].models[0]);
  const keyed = keyedLimit(() => combineLimits([create(own), ...limits(sharedByKeys)]));
  const allKeys = new Model();
  return [
    ...members,
    ...combinations.map((list) => ({
      limit: combineLimits(limits(list)),
      models: [new Model(), ...models(list)],
    })),
    ...['a', 'b', 'c'].map((key) => ({
      limit: keyed,
      key,
      models: [new Model(own), allKeys, ...models(sharedByKeys)],
    })),
  ];
}

async function property(script) {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
  const ways = entrances(script);
  const [calls, faults] = [[], []];
  const waiting = () =>
    calls.filter(({ start, future }) => start === undefined && future.state === 'running');
  const precedes = (a, b) =>
    a.priority > b.priority || (a.priority === b.priority && a.index < b.index);

  function begin(call) {
    if (!call.way.models.every((model) => model.admits(call)))
      faults.push(`${call.index} is over a limit`);
    const peers = calls.filter(
      (other) => other !== call && other.way === call.way && other.weight === call.weight,
    );
    if (
      peers.some(
        (other) =>
          other.start === undefined && other.future.state === 'running' && precedes(other, call),
      )
    )
      faults.push(`${call.index} is out of order`);
    Object.assign(call, { start: now(), running: true });
    for (const model of call.way.models) model.take(call);
    return wait(call.call).then(() => (call.running = false));
  }

  async function pass(ms) {
    await jest.advanceTimersByTimeAsync(ms);
    const list = waiting();
    for (const call of list) {
      // On a rate limiter itself, calls keep their order.
      const behind =
        call.way.direct && list.some((other) => other.way === call.way && precedes(other, call));
      if (!behind && call.way.models.every((model) => model.admits(call, 1)))
        faults.push(`${call.index} waits at ${now()}`);
    }
    for (const {
      limit,
      models: [model],
      key,
    } of ways) {
      const counted = [
        model.starts.filter(({ running }) => running),
        list.filter(({ way }) => way.models.includes(model)),
      ];
      if (!key && `${[limit.active, limit.pending]}` !== `${counted.map(({ length }) => length)}`)
        faults.push(`wrong counts at ${now()}`);
    }
  }

  function act(way, step) {
    const { limit, key, models } = way;
    if (step.call) {
      const call = { ...step, way, index: calls.length };
      // A concurrency limit cannot know the weight of a call that is made on it.
      const weight =
        way.direct && models[0].concurrency
          ? undefined
          : (call.weight = Math.min(step.weight, ...models.map((each) => each.limit ?? 9)));
      call.future = limit(() => begin(call), { key, weight, priority: step.priority });
      call.seen = watch(call.future);
      calls.push(call);
    } else if (step.pause) {
      const model = models[key && step.everyKey ? 1 : 0];
      model.pausedUntil = Math.max(model.pausedUntil, now() + step.pause);
      limit.pause(step.pause, ...(key && !step.everyKey ? [key] : []));
    } else if (step.change && way.direct) {
      const [model] = models;
      if (model.concurrency) return (limit.concurrency = model.concurrency = step.change);
      model.refill();
      if (step.shorter) limit.per = model.per = Math.max(1, model.per - step.change);
      else limit.limit = model.limit = step.change;
    } else if (step.clear) limit.clear();
    else calls[step.cancel % calls.length]?.future.cancel();
  }

  for (const [gap, at, step] of script.steps) {
    for (let tick = 0; tick < gap; tick++) await pass(1);
    act(ways[at], step);
    if (gap % 2) await pass(0);
  }
  const idle = ways.map(({ limit }) => watch(limit.idle()));
  while (now() < 2000 && calls.some(({ seen }) => seen.at === undefined)) await pass(1);
  await pass(0);

  expect(faults).toEqual([]);
  const lost = ({ seen, start, future }) =>
    seen.at === undefined ||
    (start === undefined && future.state !== 'cancelled' && !(seen.error instanceof RangeError));
  expect(calls.filter(lost).map(({ index }) => index)).toEqual([]);
  expect([idle.every((seen) => 'value' in seen), jest.getTimerCount()]).toEqual([true, 0]);
  jest.advanceTimersByTime(100);
  expect(ways[7].limit.size).toBe(0);
}

test(
  `in ${numRuns} random scripts no limit is exceeded, no call waits with room, and none is lost`,
  () => fc.assert(fc.asyncProperty(scripts, property), { seed, numRuns }),
  30_000 + numRuns * 100,
);
