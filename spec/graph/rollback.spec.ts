// Rollbacks that are interrupted, `graph.rollback` and `graph.readCheckpoint`.
import { readFileSync } from 'node:fs';
import { graph, GraphError } from 'taskloom';
import { z } from 'zod';
import {
  at,
  hang,
  journal,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';
import { jsonStore, lockingStore } from '../support/stores';

useVirtualTime();

const boom = new Error('boom');
const journalOn = (store) => ({ store, key: 'k', ifChanged: 'refuse' });
const never = () => new Promise(() => {});

/** `net`, `vm` and `dns` in a row, and then `verify`. `undos` replaces some of the undos. */
function deploy(log, { verify = () => 'ok', ...undos } = {}) {
  const step = (id) => [
    () => (log.push(`do ${id}`), id),
    { undo: undos[id] ?? ((value) => log.push(`undo ${value}`)) },
  ];
  return graph()
    .task('net', ...step('net'))
    .task('vm', ['net'], ...step('vm'))
    .task('dns', ['vm'], ...step('dns'))
    .task('verify', ['dns'], verify);
}

/** The checkpoint as a new process has it, in which the hung rollback of this one is not under way. */
const restarted = (checkpoint) => ({ ...checkpoint, store: { ...checkpoint.store } });

/** A checkpoint whose process died during the undo of `vm`. */
async function crashed(store = jsonStore()) {
  await outcome(
    deploy([], { verify: throwing(boom), vm: never }).run({ checkpoint: journalOn(store) }),
  );
  return restarted(journalOn(store));
}

test('the next run repeats the interrupted undo, does the rest and rejects; the one after starts afresh', async () => {
  const [checkpoint, log, events] = [await crashed(), [], []];
  expect(await deploy(log).readCheckpoint(checkpoint)).toEqual({
    results: {},
    waiting: [],
    rollingBack: true,
  });
  const onEvent = ({ type, id }) => type === 'undo' && events.push(id);
  const { error } = await outcome(deploy(log).run({ checkpoint, onEvent }));
  expect(error).toBeInstanceOf(GraphError);
  expect({
    taskId: error.taskId,
    cause: error.cause.message,
    log,
    events,
    stored: checkpoint.store.data.size,
  }).toEqual({
    taskId: 'verify',
    cause: 'boom',
    log: ['undo vm', 'undo net'],
    events: ['vm', 'net'],
    stored: 0,
  });
  expect(error.message).toMatch(/^Task "verify" failed: boom \(That ended an earlier run/);
  expect((await deploy(log).run({ checkpoint })).verify).toBe('ok');
});

test('the mark stays as it is stored, both when written and when read', async () => {
  const fixture = JSON.parse(readFileSync('spec/graph/checkpoint-rollback.json', 'utf8'));
  const written = [...(await crashed()).store.data].map(([key, text]) => [
    key,
    JSON.parse(text.replace(/"id":"[^"]*"/, '"id":"an id"')),
  ]);
  expect(Object.fromEntries(written)).toEqual(fixture);
  const log = [];
  await outcome(deploy(log).run({ checkpoint: journalOn(new Map(Object.entries(fixture))) }));
  expect(log).toEqual(['undo vm', 'undo net']);
});

test.each([{ targets: ['net'] }, { given: { vm: 'other' } }])(
  'a run with %j finishes all of it too',
  async (options) => {
    const log = [];
    await outcome(deploy(log).run({ checkpoint: await crashed(), ...options }));
    expect(log).toEqual(['undo vm', 'undo net']);
  },
);

test('the reason of a cancel is kept, and so is the value of an attempt that was never saved', async () => {
  const checkpoint = journalOn(jsonStore());
  const create = jest.fn(() => '2').mockImplementationOnce(stubborn(20, '1'));
  const job = (undo) =>
    graph()
      .task('vm', create, {
        undo,
        timeout: 10,
        retry: { delay: 0 },
        output: z.string().transform(Number),
      })
      .task('app', ['vm'], (_, signal) => hang(signal));
  const run = job(never).run({ checkpoint });
  at(50, () => run.cancel('SIGTERM'));
  await outcome(run);
  const undo = jest.fn();
  const { error } = await outcome(job(undo).run({ checkpoint: restarted(checkpoint) }));
  expect({ undone: undo.mock.calls.flat(), message: error.message }).toEqual({
    undone: [1, 2],
    message: expect.stringMatching(/^SIGTERM \(That ended an earlier run/),
  });
});

test('a failed undo can be tried again, but the interrupted one may have worked, and is never reused', async () => {
  const checkpoint = await crashed();
  const job = deploy([], { vm: throwing(new Error('no such vm')), net: throwing(boom) });
  const { error } = await outcome(job.run({ checkpoint }));
  expect(error.errors.slice(1).map(({ message }) => message)).toEqual(['no such vm', 'boom']);
  expect(await job.readCheckpoint(checkpoint)).toEqual({
    results: { net: 'net' },
    waiting: [],
    rollingBack: false,
  });
});

test.each(['rerun', 'refuse', 'keep'])(
  'under %s, the record of a failed repeat is only for rollback',
  async (ifChanged) => {
    const [checkpoint, log] = [{ ...(await crashed()), ifChanged }, []];
    await outcome(deploy([], { vm: throwing(boom) }).run({ checkpoint }));
    await deploy(log).rollback({ ...checkpoint, store: jsonStore(new Map(checkpoint.store.data)) });
    await deploy(log).run({ checkpoint });
    expect(log).toEqual(['undo vm', 'do net', 'do vm', 'do dns']);
  },
);

test('without a lock, a run does not take a rollback that is under way in this process for a crashed one', async () => {
  const checkpoint = { store: new Map(), key: 'k' };
  const { log, note } = journal();
  const job = graph().task('charge', () => note('charge'), {
    undo: () => wait(50).then(() => note('refund')),
  });
  watch(job.task('ship', ['charge'], throwing(boom)).run({ checkpoint }));
  expect(await outcome(wait(10).then(() => job.run({ checkpoint })))).toEqual({
    value: {},
    at: 10,
  });
  expect(log).toEqual(['charge@0', 'charge@10', 'refund@50']);
});

test('the mark is found, and can be cleared, after the first task was renamed', async () => {
  const undo = jest.fn();
  const renamed = graph().task('network', hang, { undo }).task('vm', ['network'], hang, { undo });
  const { error } = await outcome(renamed.run({ checkpoint: await crashed() }));
  expect(error.errors[1].message).toContain('Task "net" was left done');
  expect(undo.mock.calls).toEqual([['vm']]);
  const checkpoint = await crashed();
  await renamed.clearCheckpoint(checkpoint);
  expect(checkpoint.store.data.size).toBe(0);
});

test('a task that the graph has lost since is named, and the others are undone', async () => {
  const undo = jest.fn();
  const { error } = await outcome(
    graph()
      .task('net', () => 1, { undo })
      .run({ checkpoint: await crashed() }),
  );
  expect(error.errors[1].message).toBe(
    'Task "vm" was left done, because this graph has no undo for it.',
  );
  expect(undo.mock.calls).toEqual([['net']]);
});

test('if the store goes down between two undos, the rollback stops, and the next run finishes it', async () => {
  const [store, log] = [jsonStore(), []];
  const { set } = store;
  const first = deploy(log, {
    verify: throwing(boom),
    dns: () => (store.set = throwing(new Error('down'))),
  });
  const run = first.run({ checkpoint: journalOn(store) });
  const { error } = await outcome(run);
  expect(error.errors.slice(1).map(({ message }) => message)).toEqual([
    'Cannot save the mark of the rollback under "k": down. The rollback has stopped. The next run, or graph.rollback, finishes it.',
  ]);
  expect(run.report.tasks.get('vm').undoError).toBe(error.errors[1]);
  store.set = set;
  await outcome(deploy(log).run({ checkpoint: journalOn(store) }));
  expect(log.slice(3)).toEqual(['undo dns', 'undo vm', 'undo net']);
});

test('a value that the store cannot keep does not cost the others their mark', async () => {
  const checkpoint = journalOn(jsonStore());
  const job = (undo) =>
    graph()
      .task('net', () => 'net', { undo })
      .task('vm', ['net'], () => 1n, { undo });
  await outcome(job(never).run({ checkpoint }));
  const undo = jest.fn();
  const { error } = await outcome(job(undo).run({ checkpoint: restarted(checkpoint) }));
  expect(error.errors[1].message).toBe(
    'Task "vm" was left done, because the store could not keep its value.',
  );
  expect(undo.mock.calls).toEqual([['net']]);
});

test('a damaged mark fails the run before anything is run or undone', async () => {
  const [checkpoint, log] = [await crashed(), []];
  checkpoint.store.set('taskloom:["k","net"]:rollback', { version: 1, kind: 'rollback', undos: 5 });
  await expect(deploy(log).run({ checkpoint })).rejects.toThrow(
    'Cannot read the mark of the rollback under "k": the record is damaged',
  );
  expect(log).toEqual([]);
});

test('clearCheckpoint gives up an interrupted rollback', async () => {
  const checkpoint = await crashed();
  await deploy([]).clearCheckpoint(checkpoint);
  expect(checkpoint.store.data.size).toBe(0);
});

test("an undo can roll back or clear a sub-graph on the same key, and the outer run's mark stays", async () => {
  const [checkpoint, log] = [journalOn(lockingStore()), []];
  const inner = deploy(log);
  const marks = () => [...checkpoint.store.data.keys()].filter((key) => /,.*:rollback$/.test(key));
  async function undo() {
    await inner.rollback(checkpoint);
    await inner.clearCheckpoint(checkpoint);
    log.push(...marks());
  }
  await outcome(
    graph()
      .task('region', () => inner.run({ checkpoint }), { undo })
      .task('bad', ['region'], throwing(boom))
      .run({ checkpoint }),
  );
  expect(log.slice(3)).toEqual([
    'undo dns',
    'undo vm',
    'undo net',
    'taskloom:["k","region"]:rollback',
  ]);
  expect(checkpoint.store.data.size).toBe(0);
});

describe('graph.rollback', () => {
  test('undoes a finished run, dependants first, and leaves no record', async () => {
    const [checkpoint, log] = [journalOn(jsonStore()), []];
    await deploy([]).run({ checkpoint });
    expect(await deploy(log).rollback(checkpoint)).toBe(undefined);
    await deploy(log).rollback(checkpoint);
    expect({ log, stored: checkpoint.store.data.size }).toEqual({
      log: ['undo dns', 'undo vm', 'undo net'],
      stored: 0,
    });
  });

  test('finishes an interrupted rollback, and can itself be interrupted', async () => {
    const log = [];
    await deploy(log).rollback(await crashed());
    const checkpoint = journalOn(jsonStore());
    await deploy([]).run({ checkpoint });
    await outcome(deploy([], { net: never }).rollback(checkpoint));
    await expect(deploy(log).run({ checkpoint: restarted(checkpoint) })).rejects.toThrow(
      'The checkpoint was being rolled back',
    );
    expect(log).toEqual(['undo vm', 'undo net', 'undo net']);
  });

  test('keeps the record of an undo that fails, also after a crash just behind the mark', async () => {
    const [store, log] = [jsonStore(), []];
    const dying = { ...store, delete: never };
    const run = deploy([], { verify: throwing(boom) }).run({
      checkpoint: journalOn(dying),
      grace: Infinity,
    });
    await outcome(run);
    await outcome(deploy([], { vm: throwing(boom) }).rollback(journalOn(store)));
    await deploy(log).rollback(journalOn(store));
    expect(log).toEqual(['undo vm']);
  });

  test('rejects with a failed undo, whose record stays for another try', async () => {
    const [checkpoint, log] = [journalOn(jsonStore()), []];
    await deploy([]).run({ checkpoint });
    await expect(deploy(log, { vm: throwing(boom) }).rollback(checkpoint)).rejects.toMatchObject({
      message: 'The undo of "vm" failed: boom',
      cause: boom,
    });
    await deploy(log).rollback(checkpoint);
    expect(log).toEqual(['undo dns', 'undo net', 'undo vm']);
  });

  test('waits for a run, and a cancel does not cut its undos short', async () => {
    const checkpoint = journalOn(lockingStore());
    const { log, note } = journal();
    const undo = (value) => wait(10).then(() => note(value));
    const job = graph()
      .task('a', () => 'a', { undo })
      .task('b', ['a'], stubborn(50, 'b'), { undo });
    watch(job.run({ checkpoint }));
    const rollback = job.rollback(checkpoint);
    at(55, () => rollback.cancel('stop'));
    expect(await outcome(rollback)).toEqual({ error: 'stop', at: 70 });
    expect(log).toEqual(['b@60', 'a@70']);
  });

  test('undoes nothing if a value does not match its schema', async () => {
    const [checkpoint, undo] = [journalOn(jsonStore()), jest.fn()];
    await deploy([]).run({ checkpoint });
    const job = graph().task('net', hang, { undo }).task('vm', hang, { undo, output: z.number() });
    await expect(job.rollback(checkpoint)).rejects.toThrow('does not match the output schema');
    expect(undo).not.toHaveBeenCalled();
  });
});

test('readCheckpoint gives what is saved, through the schemas, while a run holds the lock', async () => {
  const checkpoint = journalOn(lockingStore());
  const job = graph()
    .input('n', z.number())
    .task('day', () => '2026-01-31', { output: z.coerce.date() })
    .task('__proto__', throwing(boom), { fallback: () => null })
    .task('slow', stubborn(50));
  watch(job.run({ checkpoint, given: { n: 1 } }));
  const { value, at: end } = await outcome(wait(10).then(() => job.readCheckpoint(checkpoint)));
  expect({ end, entries: Object.entries(value.results) }).toEqual({
    end: 10,
    entries: [
      ['day', new Date('2026-01-31')],
      ['__proto__', null],
    ],
  });
});
