// A wrapper changes only what it is for: a random tree, and the same tree with neutral wrappers put
// in, do the same. For a long run: RUNS=100000 SEED=1 npm test -- spec/wrappers
import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import { future } from 'taskloom';
import { at, now, outcome, takeUnhandled, useVirtualTime } from './support/harness';
import { reachable, treesOf, World } from './support/trees';
import { LONG, neutralWrappers } from './support/wrappers';

useVirtualTime();

const numRuns = Number(process.env.RUNS ?? 400);
const seed = Number(process.env.SEED ?? 7);
const storage = new AsyncLocalStorage();
afterAll(() => storage.disable());

// A wrapper does add microtasks, and so may decide a tie. Every leaf therefore takes time, and each
// node gets a time of its own, so fine that no two sums are alike.
const UNIT = 100_000_000;
const trees = treesOf(
  [
    'succeed',
    'succeed',
    'ignoreAndSucceed',
    'ignoreAndSucceed',
    'callback',
    'fail',
    'hang',
    'ignoreAndFail',
    'failOnAbort',
  ],
  {
    wrappers: fc.array(fc.constantFrom(...Object.keys(neutralWrappers)), { maxLength: 2 }),
    taskOptions: fc.constantFrom({}, { retry: 1 }, { timeout: LONG }, { retry: 1, timeout: LONG }),
  },
);

function prepare(node, parent, counter = { next: 1 }) {
  const id = counter.next++;
  const ms = node.ms * UNIT + Math.floor(Math.abs(Math.sin(id) * 1e13) % UNIT);
  return {
    ...node,
    id,
    ms,
    parent,
    kids: node.kids?.map((kid) => prepare(kid, node.kind, counter)),
  };
}

/**
 * Plain tasks of a join or scope share a signal, so when that fails, rule 5 lets theirs abort where
 * a Future's is spared.
 */
const sharesSignal = ({ wrapped, parent }) =>
  !wrapped && ['all', 'sequence', 'map', 'graph', 'scope', 'use'].includes(parent);

class WatchedWorld extends World {
  contexts = new Set();

  cleanUp(...args) {
    this.contexts.add(storage.getStore());
    return super.cleanUp(...args);
  }
}

class WrappedWorld extends WatchedWorld {
  taskOf = (task, { taskOptions: { retry, timeout } }) => ({
    ...task,
    retry: task.retry ?? retry,
    timeout: task.timeout ?? timeout,
  });

  build(node) {
    return node.wrappers.reduce((work, name) => neutralWrappers[name](work), super.build(node));
  }
}

const text = (value) =>
  JSON.stringify(value, (key, each) =>
    key === 'run' ? each.name : key === 'reason' ? 'an error' : each,
  );

async function observe(world, tree, cancelAt, withSink) {
  const logged = [];
  console.error = (error) => logged.push(error);
  const began = now();
  const onSuppressed = withSink ? world.suppress : undefined;
  const root = storage.run('owner', () => future(world.build(tree), { onSuppressed }).start());
  at(cancelAt, () => storage.run('canceller', () => root.cancel('stop')));
  const seen = await outcome(root);

  const absorbed = await Promise.all(world.absorbers.filter(({ state }) => state === 'fulfilled'));
  const heard = reachable([seen.error, world.suppressed, world.handled, absorbed, logged]);
  expect(await takeUnhandled()).toEqual([]);
  expect(world.cleanupErrors.filter((error) => !heard.has(error))).toEqual([]);
  expect([...world.contexts].filter((context) => context !== 'owner')).toEqual([]);
  if (withSink) expect(logged).toEqual([]);
  // Ordinary losers stay off the console.
  for (const error of logged)
    expect(world.cleanupErrors.some((each) => reachable(error).has(each))).toBe(true);

  return {
    end: [root.state, seen.at - began, text(seen.value)],
    cleanups: world.cleanups
      .map(({ what, node, value, at }) => `${what} ${node.id} ${text(value)} @${at - began}`)
      .sort(),
    records: world.stores.flatMap(({ store }) => [...store].map(text)).sort(),
    signals: world.runs
      .map(({ name, node, signal }) => `${name} ${sharesSignal(node) || signal.aborted}`)
      .sort(),
    heard: (withSink ? world.thrown : world.cleanupErrors)
      .filter((error) => heard.has(error))
      .map(String)
      .sort(),
  };
}

async function property(raw, cancel, patient, withSink) {
  const tree = prepare(raw);
  const [plain, wrapped] = [
    await observe(new WatchedWorld(patient), tree, (cancel + 0.5) * UNIT, withSink),
    await observe(new WrappedWorld(patient), tree, (cancel + 0.5) * UNIT, withSink),
  ];
  expect(wrapped).toEqual(plain);
}

test(
  `neutral wrappers change nothing in ${numRuns} random trees`,
  () => {
    jest.spyOn(console, 'error');
    const cancels = fc.oneof(fc.nat(20), fc.constant(1000));
    return fc.assert(fc.asyncProperty(trees, cancels, fc.boolean(), fc.boolean(), property), {
      seed,
      numRuns,
    });
  },
  30_000 + numRuns * 100,
);
