// A random pipeline and the flat graph that it stands for give the same values, run the same tasks and
// make the same undos: in a first run, and on a resume after a crash at each call of the store.
// For a long run: RUNS=2000 SEED=1 npm test -- flat-equivalent
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { graph, graphFrom } from 'taskloom';
import { z } from 'zod';
import { at, outcome, useVirtualTime, wait } from '../support/harness';
import { jsonStore } from '../support/stores';

useVirtualTime();

const nodes = (depth) =>
  fc.array(
    fc.record({
      kind: fc.constantFrom('task', ...(depth > 0 ? ['include', 'each', 'each of graphs'] : [])),
      needs: fc.nat(15),
      hasUndo: fc.boolean(),
      items: fc.constantFrom(0, 1, 2, 2, 3),
      inner: depth > 0 ? nodes(depth - 1) : fc.constant([]),
    }),
    { minLength: 1, maxLength: depth === 2 ? 3 : 2 },
  );

const trouble = fc.record({
  /** One task in this many fails, and one in this many has a new version. */
  failing: fc.constantFrom(Infinity, Infinity, 4, 10),
  changed: fc.constantFrom(Infinity, 2, 2),
  salt: fc.nat(),
  keepGoing: fc.boolean(),
  stop: fc.constantFrom(undefined, undefined, 'cancel', 'suspend'),
  stopAt: fc.noBias(fc.nat(2e6)),
});

const scenarios = fc.record({
  top: nodes(2),
  ifChanged: fc.constantFrom('rerun', 'refuse'),
  first: trouble,
  second: trouble,
});

const hash = (...parts) => createHash('md5').update(JSON.stringify(parts)).digest().readUInt32LE();
const needsAmong = (ids, mask) => ids.filter((_, place) => (mask >> place) & 1);

/** What the tasks of both forms do. A task knows its id from `where`, the prefix of its graph. */
function workOf({ failing, changed, salt }, ifChanged) {
  const log = { ran: [], undone: [] };
  const version = (id) =>
    ifChanged === 'rerun' && hash(id, salt, 'v') % changed === 0 ? '2' : '1';
  async function run(id, inputs, signal) {
    log.ran.push(id);
    // Times this far apart do not tie, so the order of microtasks decides nothing.
    await wait(1 + (hash(id) % 1e6), signal);
    if (hash(id, salt) % failing === 0) throw new Error('boom');
    return { id, on: hash(version(id), Object.entries(inputs).sort()) };
  }
  const undoOf = ({ hasUndo }) => (hasUndo ? ({ id }) => void log.undone.push(id) : undefined);
  return { log, run, version, undoOf };
}

const keysOf = ({ items }) => ['x', 'y', 'z'].slice(0, items);
const without = (inputs, ...ids) =>
  Object.fromEntries(Object.entries(inputs).filter(([id]) => !ids.includes(id)));

function nested(list, work) {
  let job = graph().input('where', z.string());
  const ids = [];
  for (const [place, node] of list.entries()) {
    const [id, needs] = [`n${place}`, ['where', ...needsAmong(ids, node.needs)]];
    const undo = work.undoOf(node);
    if (node.kind === 'task') {
      job = job.task(
        id,
        needs,
        (inputs, signal) => work.run(inputs.where + id, without(inputs, 'where'), signal),
        {
          undo,
          version: ({ where }) => work.version(where + id),
        },
      );
    } else if (node.kind === 'include') {
      job = job.include(id, needs, nested(node.inner, work), {
        given: ({ where }) => ({ where: `${where}${id}/` }),
      });
    } else {
      job = job.task(
        `list${place}`,
        ['where'],
        ({ where }, signal) =>
          work.run(`${where}list${place}`, {}, signal).then(() => keysOf(node)),
        { version: ({ where }) => work.version(`${where}list${place}`) },
      );
      const idOf = (key, { where }) => `${where}${id}/${key}`;
      job =
        node.kind === 'each'
          ? job.each(
              id,
              `list${place}`,
              (key, signal, inputs) =>
                work.run(idOf(key, inputs), without(inputs, 'where'), signal),
              {
                needs,
                undo,
                version: (key, _, inputs) => work.version(idOf(key, inputs)),
              },
            )
          : job.each(id, `list${place}`, nested(node.inner, work), {
              needs,
              given: (key, inputs) => ({ where: `${idOf(key, inputs)}/` }),
            });
    }
    ids.push(id);
  }
  return job;
}

/** `gate` is what the graph waits for, and `context` what its first tasks count as inputs. */
function flat(list, work, where = '', gate = [], context = []) {
  const specs = [];
  const ids = [];
  const names = [];
  for (const [place, node] of list.entries()) {
    const id = `${where}n${place}`;
    const own = needsAmong(ids, node.needs);
    const counted = own.length > 0 ? own : context;
    const leaf = (leafId, before) => ({
      id: leafId,
      needs: [...before, ...counted],
      run: (inputs, signal) =>
        work.run(
          leafId,
          Object.fromEntries(own.map((need) => [need.slice(where.length), inputs[need]])),
          signal,
        ),
      undo: work.undoOf(node),
      version: () => work.version(leafId),
    });
    // A gate has no value, so it orders the tasks and is no input.
    const gateOf = (needs) => (
      specs.push({ id: `${id} gate`, needs: [...gate, ...needs], run() {} }),
      [`${id} gate`]
    );
    const graphAt = (groupId, before, inherited) => {
      const inner = flat(node.inner, work, `${groupId}/`, before, inherited);
      const run = (inputs) => ({
        where: `${groupId}/`,
        ...Object.fromEntries(inner.names.map((name) => [name, inputs[`${groupId}/${name}`]])),
      });
      specs.push(...inner.specs, {
        id: groupId,
        needs: inner.names.map((name) => `${groupId}/${name}`),
        run,
      });
    };

    if (node.kind === 'task') specs.push(leaf(id, gate));
    else if (node.kind === 'include') graphAt(id, gateOf(own), counted);
    else {
      const listId = `${where}list${place}`;
      specs.push({
        id: listId,
        version: () => work.version(listId),
        needs: [...gate, ...context],
        run: (_, signal) => work.run(listId, {}, signal).then(() => keysOf(node)),
      });
      names.push(`list${place}`);
      const [before, items] = [gateOf([listId, ...own]), keysOf(node).map((key) => `${id}/${key}`)];
      for (const item of items) {
        if (node.kind === 'each') specs.push({ ...leaf(item, before), needs: [...before, ...own] });
        else graphAt(item, before, own);
      }
      specs.push({
        id,
        needs: [...before, ...items],
        run: (inputs) => items.map((item) => inputs[item]),
      });
    }
    ids.push(id);
    names.push(`n${place}`);
  }
  return { specs, names };
}

/** Runs one form on a copy of `saved`. Gives what happened, and what the store held after each write. */
async function play(form, { top, ifChanged }, troubles, saved = []) {
  const work = workOf(troubles, ifChanged);
  const store = jsonStore(new Map(saved));
  const states = [new Map(saved)];
  const noting = (method) => (key, record) => {
    const answer = store[method](key, record);
    states.push(new Map(store.data));
    return answer;
  };
  const { specs, names } = flat(top, work);
  const { keepGoing, stop, stopAt } = troubles;
  const options = {
    checkpoint: {
      store: { ...store, set: noting('set'), delete: noting('delete') },
      key: 'k',
      ifChanged,
    },
    keepGoing,
  };
  const run =
    form === 'flat'
      ? graphFrom(specs).run(options)
      : nested(top, work).run({ ...options, given: { where: '' } });
  if (stop) at(stopAt + 0.5, () => run[stop]('stopped'));
  const { value, error } = await outcome(run);
  const end = value ? names.map((name) => value[name]) : (error.message ?? error);
  return { seen: { end, ran: work.log.ran.sort(), undone: work.log.undone }, states };
}

/** The id of the task whose record has this key, in either form. */
const idIn = (key) =>
  key.endsWith(']') ? JSON.parse(key.slice('taskloom:'.length)).slice(1).join('/') : undefined;

function rollbackIn(state) {
  const all = [...state.values()].map((text) => JSON.parse(text));
  return all.some(({ kind }) => kind === 'rollback')
    ? (all.find(({ kind }) => kind === 'progress')?.at ?? -1)
    : undefined;
}

/** What the flat form's store would hold after the same crash. */
function counterpart(state, flatStates) {
  const stage = rollbackIn(state);
  if (stage !== undefined) return flatStates.find((each) => rollbackIn(each) === stage);
  const saved = new Set([...state.keys()].map(idIn));
  return flatStates
    .flatMap((each) => [...each])
    .filter(([key]) => idIn(key) !== undefined && saved.has(idIn(key)));
}

const numRuns = Number(process.env.RUNS ?? 120);

test(
  `${numRuns} random pipelines behave as their flat equivalents, also after a crash at each store call`,
  () => {
    jest.spyOn(console, 'warn').mockImplementation(() => {});
    return fc.assert(
      fc.asyncProperty(scenarios, async (scenario) => {
        const { first, second } = scenario;
        const [one, other] = [
          await play('nested', scenario, first),
          await play('flat', scenario, first),
        ];
        expect(one.seen).toEqual(other.seen);
        // A crash at a read leaves the store as a crash after the write before it.
        for (const state of one.states) {
          const resumed = await play('nested', scenario, second, state);
          const expected = await play('flat', scenario, second, counterpart(state, other.states));
          expect(resumed.seen).toEqual(expected.seen);
        }
      }),
      { seed: Number(process.env.SEED ?? 7), numRuns, endOnFailure: true },
    );
  },
  30_000 + numRuns * 3000,
);
