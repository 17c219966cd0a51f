// `ifBusy`, on a store in memory. The stores' own locks have specs with real processes.
import { AsyncLocalStorage } from 'node:async_hooks';
import { CheckpointBusyError, graph } from 'taskloom';
import { z } from 'zod';
import {
  after,
  at,
  hang,
  journal,
  listenerCount,
  outcome,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';
import { fromElsewhere, lockingStore } from '../support/stores';

useVirtualTime();

const boom = new Error('boom');
const undo = () => {};
const LOCK = 'taskloom:["k"]:lock';

test.each([
  [{ ifChanged: 'refuse' }, {}, 1],
  [{ ifChanged: 'rerun' }, { undo }, 1],
  [{ ifBusy: 'wait' }, {}, 1],
  [{ ifChanged: 'rerun' }, {}, 2],
  [{}, {}, 2],
  [{ ifChanged: 'refuse', ifBusy: 'share' }, { undo }, 2],
])(
  'with %j and the task options %j, two runs at once do the work %d times',
  async (settings, options, times) => {
    const [store, work] = [lockingStore(), jest.fn(after(50, 'done'))];
    const runs = [store, fromElsewhere(store)].map((each) =>
      graph()
        .task('a', work, options)
        .run({ checkpoint: { store: each, key: 'k', ...settings } }),
    );
    expect((await outcome(Promise.all(runs))).value).toEqual([{ a: 'done' }, { a: 'done' }]);
    expect(work).toHaveBeenCalledTimes(times);
    expect(store.locks.size).toBe(0);
  },
);

test('a store without a lock shares by default, and asking for more is refused at the call', async () => {
  const job = graph().task('a', () => 1, { undo });
  const run = (settings) => job.run({ checkpoint: { store: new Map(), key: 'k', ...settings } });
  expect(await run({ ifChanged: 'refuse' })).toEqual({ a: 1 });
  expect(() => run({ ifBusy: 'wait' })).toThrow(
    'checkpoint.ifBusy is "wait", but the store has no lock method',
  );
  expect(() => run({ ifBusy: 'skip' })).toThrow(
    'checkpoint.ifBusy must be "wait", "refuse" or "share", got "skip"',
  );
});

test.each([
  [
    'this process',
    (store) => store,
    'another run of this process, which also has the task "a", is using it',
  ],
  ['another process', fromElsewhere, 'elsewhere: process'],
])("'refuse' rejects while a run of %s holds the key, and not after it", async (_, view, why) => {
  const [store, work] = [lockingStore(), jest.fn(after(50))];
  const run = (each) =>
    graph()
      .task('a', work, { undo })
      .run({ checkpoint: { store: each, key: 'k', ifBusy: 'refuse' } });
  watch(run(store));
  const { error, at: end } = await outcome(wait(10).then(() => run(view(store))));
  expect(error).toBeInstanceOf(CheckpointBusyError);
  expect({ key: error.key, message: error.message, end }).toEqual({
    key: 'k',
    message: expect.stringContaining(why),
    end: 10,
  });
  await run(view(store));
  expect(work).toHaveBeenCalledTimes(1);
});

test('a waiting run says once, after five seconds, what it waits for', async () => {
  const { log, note } = journal();
  jest.spyOn(console, 'warn').mockImplementation(note);
  const store = lockingStore();
  store.locks.set(LOCK, { holder: 'process 7\u001b' });
  at(12_050, () => store.locks.clear());
  const run = graph()
    .task('a', () => 1)
    .run({ checkpoint: { store, key: 'k', ifBusy: 'wait' } });
  expect(await outcome(run)).toEqual({ value: { a: 1 }, at: 12_100 });
  expect(log).toEqual([
    'taskloom: still waiting for the checkpoint "k", because process 7\\u001b is using it.@5000',
  ]);
});

test.each([
  ['cancel', (run) => run.cancel('stop'), {}],
  ['suspend', (run) => run.suspend('stop'), {}],
  ['timeout', () => {}, { timeout: 250 }],
])('a %s ends the wait at once, and undoes nothing of the holder', async (_, stop, options) => {
  const [store, never] = [lockingStore(), jest.fn()];
  const job = graph().task('a', () => 1, { undo: never });
  await job.run({ checkpoint: { store, key: 'k' } });
  store.locks.set(LOCK, { holder: 'another' });
  const run = job.run({ checkpoint: { store, key: 'k' }, ...options });
  at(250, () => stop(run));
  expect(await outcome(run)).toEqual({ error: expect.anything(), at: 250 });
  expect({ undos: never.mock.calls, records: store.data.size }).toEqual({ undos: [], records: 1 });
});

test('a lock that arrives after a cancel is released', async () => {
  const store = lockingStore();
  const slow = { ...store, lock: (...args) => wait(50).then(() => store.lock(...args)) };
  const run = graph()
    .task('a', hang, { undo })
    .run({ checkpoint: { store: slow, key: 'k' } });
  at(10, () => run.cancel('stop'));
  expect(await outcome(run)).toEqual({ error: 'stop', at: 10 });
  expect(store.locks.size).toBe(0);
});

test('graphs with no task in common share one key, nested or side by side, and the last frees it', async () => {
  const store = lockingStore();
  const options = () => ({
    checkpoint: { store: { ...store }, key: 'k', ifBusy: 'refuse' },
    given: { n: 1 },
  });
  const one = (id, run) => graph().input('n', z.number()).task(id, run, { undo }).run(options());
  const nested = one('outer', () => one('inner', after(10)));
  const beside = one('beside', after(30));
  const held = [];
  at(20, () => held.push(store.locks.size));
  expect((await outcome(Promise.all([nested, beside]))).at).toBe(30);
  expect([...held, store.locks.size]).toEqual([1, 0]);
});

test('runs of one process take their turns without a delay, each in its own async context', async () => {
  const [checkpoint, storage] = [{ store: lockingStore(), key: 'k' }, new AsyncLocalStorage()];
  const { log, note } = journal();
  const job = graph().task('a', () => (note(storage.getStore()), wait(10)), {
    undo,
    reuseIf: () => false,
  });
  const runs = ['x', 'y', 'z'].map((name) =>
    storage.run(name, () => job.run({ checkpoint }).start()),
  );
  await outcome(Promise.all(runs));
  storage.disable();
  expect(log).toEqual(['x@0', 'y@10', 'z@20']);
});

test('the lock is kept through the rollback, and until a save that outlives the run has landed', async () => {
  const store = lockingStore();
  const { log, note } = journal();
  const noting = (methods) => ({
    ...store,
    ...methods,
    lock: (...args) => ({
      ...store.lock(...args),
      release: () => (store.locks.clear(), note('released')),
    }),
  });
  const job = graph()
    .task('a', () => 1, { undo: () => wait(20) })
    .task('b', ['a'], throwing(boom));
  await outcome(job.run({ checkpoint: { store: noting(), key: 'k' } }));
  const slow = noting({ set: () => wait(100) });
  const run = graph()
    .task('a', () => 1)
    .run({ checkpoint: { store: slow, key: 'k', ifBusy: 'wait' }, timeout: 10, grace: 0 });
  expect((await outcome(run)).at).toBe(30);
  expect(log).toEqual(['released@20', 'released@120']);
});

test('a run that loses its lock stops, and neither saves nor undoes anything more', async () => {
  const store = lockingStore();
  const { log, note, task } = journal();
  const run = graph()
    .task('done', () => 'done', { undo: note })
    .task('running', task('running', 100))
    .task('stubborn', () => wait(30), { undo: note })
    .run({ checkpoint: { store, key: 'k' }, keepGoing: true });
  let signal;
  at(10, () => {
    ({ signal } = store.locks.get(LOCK).lost);
    store.locks.get(LOCK).lost.abort(new Error('it expired'));
  });
  const { error, at: end } = await outcome(run);
  expect(error.message).toContain('Lost the lock of the checkpoint "k": it expired');
  expect({ end, log, keys: [...store.data.keys()], listeners: listenerCount(signal) }).toEqual({
    end: 30,
    log: ['+running@0', 'xrunning@10'],
    keys: ['taskloom:["k","done"]'],
    listeners: 0,
  });
});

test.each([
  [undefined, []],
  ['a token', ['a token']],
])("after key and record, a write gets only the lock's token, here %s", async (token, expected) => {
  const lock = () => ({ signal: new AbortController().signal, release() {}, token });
  const store = { ...lockingStore(), lock, set: jest.fn() };
  await graph()
    .task('a', () => 1)
    .run({ checkpoint: { store, key: 'k', ifBusy: 'wait' } });
  expect(store.set.mock.calls[0].slice(2)).toEqual(expected);
});

test.each([{ given: { config: 1 } }, { targets: ['inner'] }])(
  'a nested run with %j does not wait over a task that it leaves out',
  async (options) => {
    const checkpoint = { store: lockingStore(), key: 'k', ifChanged: 'refuse' };
    const inner = graph()
      .task('config', throwing(boom))
      .task('inner', () => 2);
    const outer = graph()
      .task('config', () => 1)
      .task('outer', () => inner.run({ checkpoint, ...options }));
    expect((await outcome(outer.run({ checkpoint }))).value.outer.inner).toBe(2);
  },
);

test.each([
  [throwing(boom), 'Cannot lock the checkpoint "k": boom'],
  [() => true, "The result of the store's lock must be { signal, release } or a string, got true"],
])('a lock that fails rejects the run before any task (%#)', async (lock, message) => {
  const never = jest.fn();
  const checkpoint = { store: { ...lockingStore(), lock }, key: 'k' };
  await expect(graph().task('a', never, { undo }).run({ checkpoint })).rejects.toThrow(message);
  expect(never).not.toHaveBeenCalled();
});

test('a release that fails goes to onSuppressed, and the run has still succeeded', async () => {
  const lock = () => ({ signal: new AbortController().signal, release: throwing(boom) });
  const [checkpoint, onSuppressed] = [{ store: { ...lockingStore(), lock }, key: 'k' }, jest.fn()];
  const { value } = await outcome(
    graph()
      .task('a', () => 1, { undo })
      .run({ checkpoint, onSuppressed }),
  );
  expect({ value, heard: onSuppressed.mock.calls }).toEqual({ value: { a: 1 }, heard: [[boom]] });
});

test('clearCheckpoint waits for another process, and not for the run that calls it', async () => {
  const store = lockingStore();
  const checkpoint = { store, key: 'k' };
  const job = graph()
    .task('a', after(150), { undo })
    .task('tidy', ['a'], () => job.clearCheckpoint(checkpoint));
  const run = watch(job.run({ checkpoint }));
  const cleared = await outcome(job.clearCheckpoint({ store: fromElsewhere(store), key: 'k' }));
  expect({ run: run.at, cleared: cleared.at, records: store.data.size }).toEqual({
    run: 150,
    cleared: 200,
    records: 0,
  });
});
