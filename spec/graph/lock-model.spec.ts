// Two runs on one key. The first dies or loses its lock at each point in turn, and the second starts
// at any moment. For a long run: RUNS=2000 SEED=1 npm test -- lock-model
import fc from 'fast-check';
import { graphFrom } from 'taskloom';
import { at, outcome, useVirtualTime, wait, watch } from '../support/harness';

useVirtualTime();

const never = () => new Promise(() => {});

const scenarios = fc.record({
  tasks: fc.array(
    fc.record({
      needs: fc.nat(15),
      ms: fc.nat(6),
      slowFirst: fc.boolean(),
      hasUndo: fc.constantFrom(true, true, true, false),
    }),
    { minLength: 1, maxLength: 4 },
  ),
  ifChanged: fc.constantFrom('rerun', 'refuse'),
  cancelAt: fc.option(fc.nat(25)),
  secondAt: fc.nat(90),
  secondTearsDown: fc.constantFrom(false, false, true),
});

/** One process. A point is a store call, or the start or end of an undo. */
function processOf(world, name, trouble, troubleAt) {
  const self = { name, points: 0, dead: false, lost: undefined };
  const isHolder = () => world.holder === self;
  self.point = () => {
    if (self.points++ !== troubleAt) return;
    if (trouble === 'dies') self.dead = true;
    else if (isHolder()) self.lost.abort(new Error('expired'));
    if (isHolder()) world.holder = undefined;
  };
  const call = (act) => async (key, argument) => {
    self.point();
    await wait(1);
    if (self.dead) return never();
    const answer = act(key, argument);
    self.point();
    return self.dead ? never() : answer;
  };
  const write = (act) => (key, record) => {
    if (self.lost?.signal.aborted) world.faults.push(`${name} wrote after it had lost the lock`);
    return call(() => {
      if (!isHolder()) throw new Error('fenced');
      return act(key, record);
    })();
  };
  self.store = {
    get: call((key) => JSON.parse(world.data.get(key) ?? 'null')),
    set: write((key, record) => {
      const text = JSON.stringify(record);
      const own = record.undos?.map((undo) => (undo.record ?? undo).value) ?? [record.value];
      for (const value of own) if (value?.hasUndo) world.stored.add(value.serial);
      world.data.set(key, text);
    }),
    delete: write((key) => world.data.delete(key)),
    lock: call(() => {
      if (world.holder) return world.holder.name;
      [world.holder, self.lost] = [self, new AbortController()];
      return { signal: self.lost.signal, release: () => isHolder() && (world.holder = undefined) };
    }),
  };
  return self;
}

function graphOf(world, self, tasks, troubled) {
  const ids = tasks.map((_, task) => `t${task}`);
  const mustHold = (what) =>
    self.dead ||
    world.holder === self ||
    world.faults.push(`${self.name} ${what} without the lock`);
  const specs = tasks.map(({ needs, ms, slowFirst, hasUndo }, task) => {
    let attempts = 0;
    async function run(inputs) {
      mustHold(`started ${ids[task]}`);
      const on = Object.values(inputs).filter((input) => input.hasUndo);
      if (!self.dead && on.some(({ serial }) => world.undos.includes(serial)))
        world.faults.push(`${self.name} built ${ids[task]} on undone work`);
      await wait(troubled && slowFirst && attempts++ === 0 ? 20 : ms);
      const value = { serial: world.made.length, hasUndo, on: on.map(({ serial }) => serial) };
      world.made.push({ ...value, by: self });
      return value;
    }
    async function undo({ serial }) {
      mustHold(`began to undo ${ids[task]}`);
      self.point();
      await wait(2);
      if (!self.dead) world.undos.push(serial);
      self.point();
    }
    return {
      id: ids[task],
      needs: ids.slice(0, task).filter((_, need) => (needs >> need) & 1),
      timeout: 8,
      retry: { attempts: 2, delay: 0 },
      run,
      undo: hasUndo ? undo : undefined,
    };
  });
  const end = { id: 'end', needs: ids, run: () => Promise.reject(new Error('boom')) };
  return graphFrom(troubled ? [...specs, end] : specs);
}

/** Gives how many points the first run had. */
async function play(scenario, trouble, troubleAt) {
  const { tasks, ifChanged, cancelAt, secondAt, secondTearsDown } = scenario;
  const world = { data: new Map(), stored: new Set(), made: [], undos: [], faults: [] };
  const [first, second, last] = [
    processOf(world, 'first', trouble, troubleAt),
    processOf(world, 'second'),
    processOf(world, 'last'),
  ];
  const checkpointOf = ({ store }) => ({ store, key: 'k', ifChanged, ifBusy: 'wait' });
  const onSuppressed = () => {};

  const run = graphOf(world, first, tasks, true).run({
    checkpoint: checkpointOf(first),
    onSuppressed,
  });
  watch(run);
  at(cancelAt ?? 1000, () => run.cancel());
  const other = graphOf(world, second, tasks);
  const ended = await outcome(
    wait(secondAt).then(() =>
      secondTearsDown
        ? other.rollback(checkpointOf(second))
        : other.run({ checkpoint: checkpointOf(second) }),
    ),
  );
  expect(ended.at).toBeDefined();
  if ('error' in ended)
    expect(ended.error.message).toMatch(/(boom|cancelled).*interrupted rollback|have changed/);
  expect(
    await outcome(graphOf(world, last, tasks).rollback(checkpointOf(last))),
  ).not.toHaveProperty('error');

  const { made, undos, stored, faults, data } = world;
  const disturbed = first.dead || first.lost?.signal.aborted;
  // What the store never heard of cannot be undone once its process has gone.
  const due = made.filter(
    ({ serial, hasUndo, by }) => hasUndo && (stored.has(serial) || by !== first || !disturbed),
  );
  expect({
    faults,
    neverUndone: due.filter(({ serial }) => !undos.includes(serial)),
    tooManyRepeats: undos.length - new Set(undos).size > (disturbed ? 1 : 0),
    afterTheirNeeds: due.filter(({ serial, on }) =>
      on.some((need) => undos.indexOf(need) < undos.indexOf(serial)),
    ),
    records: [...data].filter(
      ([key, text]) => !/:progress$|"k"]:/.test(key) && !text.includes('"removed"'),
    ),
  }).toEqual({
    faults: [],
    neverUndone: [],
    tooManyRepeats: false,
    afterTheirNeeds: [],
    records: [],
  });
  return first.points;
}

const numRuns = Number(process.env.RUNS ?? 12);

test(
  `in ${numRuns} random pairs of runs, only the holder works, and no undo is lost`,
  () => {
    jest.spyOn(console, 'warn').mockImplementation(() => {});
    return fc.assert(
      fc.asyncProperty(scenarios, async (scenario) => {
        const points = await play(scenario);
        for (const trouble of ['dies', 'loses its lock']) {
          for (let point = 0; point < points; point++) {
            await play(scenario, trouble, point).catch((cause) => {
              throw new Error(`The first run ${trouble} at point ${point}: ${cause.message}`, {
                cause,
              });
            });
          }
        }
      }),
      { seed: Number(process.env.SEED ?? 7), numRuns, endOnFailure: true },
    );
  },
  30_000 + numRuns * 3000,
);
