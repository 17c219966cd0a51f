// `ifChanged`, `version`, and what counts as a change.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import Keyv from 'keyv';
import { graph, GraphError, graphFrom } from 'taskloom';
import { loadGraph } from 'taskloom/definition';
import { z } from 'zod';
import { portableSha256 } from '../../lib/support/sha256';
import { after, at, hang, outcome, throwing, useVirtualTime } from '../support/harness';
import { everyKind } from '../support/values';

useVirtualTime();

const boom = new Error('boom');
const fresh = (ifChanged, store = new Map()) => ({ store, key: 'k', ifChanged });
const statuses = ({ report }) =>
  [...report.tasks]
    .map(([id, { status, stale }]) => `${id} ${stale ? 'stale' : status}`)
    .join(', ');

const order = graph()
  .input('items', z.array(z.number()))
  .task('total', ['items'], ({ items }) => items.reduce((a, b) => a + b))
  .task('bill', ['total'], ({ total }) => `${total} euros`);

async function again(checkpoint, items) {
  await order.run({ checkpoint, given: { items: [1, 2] } });
  const run = order.run({ checkpoint, given: { items } });
  const { value, error } = await outcome(run);
  return [value?.bill ?? error.message, statuses(run)];
}

test.each([
  [undefined, [5], '3 euros', 'items given, total stale, bill given'],
  ['keep', [1, 2], '3 euros', 'items given, total given, bill given'],
  ['rerun', [5], '5 euros', 'items given, total fulfilled, bill fulfilled'],
  ['rerun', [2, 1], '3 euros', 'items given, total fulfilled, bill given'],
  ['refuse', [1, 2], '3 euros', 'items given, total given, bill given'],
  [
    'refuse',
    [5],
    expect.stringContaining(
      'Cannot use the checkpoint of "total" under "k": its inputs or version have changed',
    ),
    'items given, total stale, bill blocked',
  ],
])('under %s, a run with %j', async (ifChanged, items, ...expected) => {
  expect(await again(fresh(ifChanged), items)).toEqual(expected);
});

test('a refusal comes before anything is run, undone or overwritten', async () => {
  const [checkpoint, never] = [fresh('refuse'), jest.fn()];
  const job = (version) =>
    graph()
      .task('a', () => 1, { undo: never })
      .task('b', ['a'], () => 2, { version: (_, signal) => after(5, version)(signal) });
  await outcome(job('1').run({ checkpoint }));
  const before = [...checkpoint.store];
  const { error } = await outcome(job('2').task('new', never).run({ checkpoint, keepGoing: true }));
  expect([
    error instanceof GraphError,
    error.taskId,
    never.mock.calls,
    [...checkpoint.store],
  ]).toEqual([true, 'b', [], before]);
});

test.each([
  ['keep', 'vm fulfilled, ip stale'],
  ['rerun', 'vm fulfilled, ip fulfilled'],
  ['refuse', 'vm undone, ip stale'],
])(
  'under %s, the record of a task whose need was undone and made anew',
  async (ifChanged, expected) => {
    const checkpoint = fresh(ifChanged);
    let count = 0;
    const job = graph()
      .task('vm', () => ++count, { undo() {} })
      .task('ip', ['vm'], ({ vm }) => `10.${vm}`);
    await outcome(job.task('app', ['ip'], throwing(boom)).run({ checkpoint }));
    const run = job.run({ checkpoint });
    await outcome(run);
    expect(statuses(run)).toBe(expected);
  },
);

describe('version', () => {
  test.each([
    ['a string', (text) => text],
    ['a function', (text) => () => text],
    ['an async function', (text) => (_, signal) => after(5, text)(signal)],
  ])("as %s counts as an input, and makes 'rerun' the default", async (_, form) => {
    const [checkpoint, task] = [fresh(), jest.fn()];
    for (const text of ['1', '1', '2', '2', '1'])
      await outcome(
        graph()
          .task('a', task, { version: form(text) })
          .run({ checkpoint }),
      );
    expect(task).toHaveBeenCalledTimes(3);
  });

  test('gets the inputs and a signal, and is not called without a checkpoint', async () => {
    const version = jest.fn((_, signal) => hang(signal));
    const job = graph()
      .task('a', () => 1)
      .task('b', ['a'], () => 2, { version });
    await job.run();
    const run = job.run({ checkpoint: fresh() });
    at(5, () => run.cancel('stop'));
    expect([await outcome(run), version.mock.calls.map(([inputs]) => inputs)]).toEqual([
      { error: 'stop', at: 5 },
      [{ a: 1 }],
    ]);
  });

  test.each([
    [throwing(boom), 'boom'],
    [() => undefined, 'The result of version must be a string, got undefined'],
  ])('that fails, fails its task with no fallback (%#)', async (version, message) => {
    await expect(
      graph()
        .task('a', () => 1, { version, fallback: () => 2 })
        .run({ checkpoint: fresh() }),
    ).rejects.toThrow(message);
  });

  test('judges a skip again, and can be set in a definition', async () => {
    const checkpoint = fresh();
    const run = (version) =>
      graph()
        .task('a', () => 'ran', { version, when: () => version === 'on' })
        .run({ checkpoint });
    expect([await run('off'), await run('on')]).toEqual([{ a: undefined }, { a: 'ran' }]);
    expect(
      await loadGraph(
        { tasks: [{ id: 'a', run: 'it', version: '3' }] },
        { it: () => 'loaded' },
      ).run({ checkpoint }),
    ).toEqual({ a: 'loaded' });
  });

  test('and ifChanged are checked at the call', () => {
    expect(() => graph().task('a', hang, { version: 2 })).toThrow(
      'Task "a": version must be a string or a function, got 2',
    );
    expect(() => graph().run({ checkpoint: fresh('redo') })).toThrow(
      'checkpoint.ifChanged must be "rerun", "refuse" or "keep", got "redo"',
    );
  });
});

async function differs(one, other) {
  const [checkpoint, task] = [fresh('rerun'), jest.fn()];
  const job = graph().input('x', z.unknown()).task('a', ['x'], task);
  for (const x of [one, other]) await job.run({ checkpoint, given: { x } });
  return task.mock.calls.length === 2;
}

test('values of different types or content differ', async () => {
  const values = [
    1,
    '1',
    1n,
    [1],
    ['1'],
    [[1]],
    [1, 2],
    ['1,2'],
    { 1: 1 },
    { a: undefined },
    {},
    [],
    [undefined],
    null,
    undefined,
    'null',
    NaN,
    Infinity,
    0,
    -0,
    Object.assign([1], { total: 1 }),
    Object.assign([1], { total: 2 }),
    true,
    new Date(1),
    new Date(2),
    new Date(NaN),
    new Date(1).toISOString(),
    new Set([1]),
    new Set([2]),
    new Map([[1, 2]]),
    new Map([[1, 3]]),
    new Set([[1, 2]]),
    Uint8Array.of(1),
    Uint8Array.of(2),
    Int8Array.of(1),
    /a/,
    /a/g,
    '\ud800',
    '\ud801',
    ['x'.repeat(300)],
    ['x'.repeat(301)],
  ];
  const alike = [];
  for (const [at, one] of values.entries())
    for (const other of values.slice(0, at))
      if (!(await differs(one, other))) alike.push([one, other]);
  expect(alike).toEqual([]);
});

test('equal values do not, whatever the order of keys or the sharing of objects', async () => {
  const doubling = (depth) => (depth ? ((half) => [half, half])(doubling(depth - 1)) : 1);
  const pairs = [
    [everyKind(), everyKind()],
    [
      { a: 1, b: { c: 2, d: 3 } },
      { b: { d: 3, c: 2 }, a: 1 },
    ],
    [
      doubling(2),
      [
        [1, 1],
        [1, 1],
      ],
    ],
    [doubling(100), doubling(100)],
    [Uint8Array.of(0, 1).subarray(1), Uint8Array.of(1)],
  ];
  for (const pair of pairs) expect(await differs(...pair)).toBe(false);
});

test('neither a store that changes types nor a dependant that changes its input makes a record stale', async () => {
  const checkpoint = fresh('refuse', new Keyv());
  const job = graph()
    .task('a', () => ({ day: new Date(0), none: undefined, list: [1] }))
    .task('eat', ['a'], ({ a }) => a.list.pop())
    .task('late', ['a', 'eat'], () => 1);
  await job.run({ checkpoint });
  const run = job.run({ checkpoint });
  await run;
  expect(statuses(run)).toBe('a given, eat given, late given');
});

describe('an input without a fingerprint', () => {
  class Pool {}
  const cycle = {};
  cycle.self = cycle;
  const job = (task) =>
    graph()
      .input('db', z.unknown())
      .input('id', z.number())
      .task('first', task)
      .task('a', ['db', 'id'], task);

  test.each([
    [{ client: new Pool() }, 'an instance of Pool at db.client'],
    [[() => {}], 'a function at db[0]'],
    [cycle, 'a cycle at db.self'],
  ])('is an error that names it, before anything runs (%#)', async (db, what) => {
    const never = jest.fn();
    await expect(
      job(never).run({ checkpoint: fresh('rerun'), given: { db, id: 1 } }),
    ).rejects.toThrow(
      `The input "db" has no fingerprint: it has ${what}. Pass plain data, let the task reach a handle through a variable, or set ifChanged to 'keep'.`,
    );
    expect(never).not.toHaveBeenCalled();
  });

  test("is ignored under 'keep', and the other inputs still count", async () => {
    const checkpoint = fresh();
    const seen = [];
    for (const id of [1, 1, 2]) {
      const run = job(() => 1).run({ checkpoint, given: { db: new Pool(), id } });
      await run;
      seen.push(run.report.tasks.get('a').stale);
    }
    expect(seen).toEqual([undefined, undefined, true]);
  });
});

test('a task that runs again is undone by its new value, and by its old one if it fails', async () => {
  const undone = async (task) => {
    const [checkpoint, undo] = [fresh(), jest.fn()];
    await graph()
      .task('a', () => 'old', { version: '1' })
      .run({ checkpoint });
    await outcome(
      graph()
        .task('a', task, { version: '2', undo })
        .task('b', ['a'], throwing(boom))
        .run({ checkpoint }),
    );
    return [undo.mock.calls.flat(), checkpoint.store.size];
  };
  expect([await undone(() => 'new'), await undone(throwing(boom))]).toEqual([
    [['new'], 0],
    [['old'], 0],
  ]);
});

test.each(['rerun', 'refuse'])(
  'under %s, a record without a fingerprint is trusted',
  async (ifChanged) => {
    const store = new Map(
      Object.entries(JSON.parse(readFileSync('spec/graph/checkpoint-v1.json', 'utf8'))),
    );
    const results = await graph()
      .task('user', throwing(boom), { version: 'new' })
      .task('id', ['user'], ({ user }) => user.id)
      .run({ checkpoint: { store, key: 'nightly', ifChanged } });
    expect(results.id).toBe(7);
  },
);

test('fingerprints and digests stay as they are stored, both when written and when read', async () => {
  const job = (work) =>
    graph()
      .input('all', z.unknown())
      .task('a', ['all'], () => work({ id: 7 }), { version: 'v1' })
      .task('b', ['all', 'a'], () => work('done'));
  const run = (work, store) =>
    job(work).run({ checkpoint: fresh('refuse', store), given: { all: everyKind() } });
  const written = new Map();
  await run((value) => value, written);
  const fixture = JSON.parse(readFileSync('spec/graph/checkpoint-fingerprints.json', 'utf8'));
  expect(Object.fromEntries(written)).toEqual(fixture);
  expect((await run(throwing(boom), new Map(Object.entries(fixture)))).b).toBe('done');
});

test('a chain of 20,000 records is compared without deep recursion', async () => {
  const [checkpoint, run] = [fresh('rerun'), jest.fn()];
  const job = graphFrom(
    Array.from({ length: 20_000 }, (_, n) => ({ id: `${n}`, needs: n ? [`${n - 1}`] : [], run })),
  );
  await job.run({ checkpoint });
  await job.run({ checkpoint });
  expect(run).toHaveBeenCalledTimes(20_000);
});

test("the hash for runtimes without Node's is SHA-256", () => {
  const data = fc.oneof(
    fc.uint8Array({ maxLength: 300, size: 'max' }),
    fc.string({ unit: 'grapheme' }),
  );
  fc.assert(
    fc.property(
      data,
      (each) => portableSha256(each) === createHash('sha256').update(each).digest('hex'),
    ),
    { seed: 7, numRuns: 1000 },
  );
});

test('a new version may have a new output schema, and the same version may not', async () => {
  const checkpoint = fresh();
  const run = (version, value, output) =>
    graph()
      .task('a', () => value, { version, output })
      .run({ checkpoint });
  await run('1', 1, z.number());
  await expect(run('1', 'one', z.string())).rejects.toThrow('does not match the output schema');
  expect(await run('2', 'one', z.string())).toEqual({ a: 'one' });
});

test.each([undefined, ['check']])(
  'under rerun, what needs an undone task runs again, although that gives the same value (targets: %j)',
  async (targets) => {
    const [checkpoint, deploy] = [fresh('rerun'), jest.fn()];
    const job = graph()
      .task('vm', () => 'web-1', { undo() {} })
      .task('deploy', ['vm'], deploy);
    await job.run({ checkpoint });
    await outcome(job.task('check', ['vm'], throwing(boom)).run({ checkpoint, targets }));
    await job.run({ checkpoint });
    expect(deploy).toHaveBeenCalledTimes(2);
  },
);
