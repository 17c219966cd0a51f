// What a cache and a journal keep: late values, fallbacks, versions, `reuseIf` and definitions.
import { readFileSync } from 'node:fs';
import { graph, retry } from 'taskloom';
import { loadGraph } from 'taskloom/definition';
import { toTimeline } from 'taskloom/inspect';
import { z } from 'zod';
import {
  after,
  at,
  failAfter,
  hang,
  outcome,
  throwing,
  useVirtualTime,
  wait,
} from '../support/harness';
import { jsonStore } from '../support/stores';

useVirtualTime();

const boom = new Error('boom');
const fresh = (ifChanged, store = jsonStore()) => ({ store, key: 'k', ifChanged });
const fixture = (name) => JSON.parse(readFileSync(`spec/graph/checkpoint-${name}.json`, 'utf8'));
const storeOf = (name) => new Map(Object.entries(fixture(name)));
let warn;
beforeEach(() => (warn = jest.spyOn(console, 'warn').mockImplementation(() => {})));

/** What the report of a run says about one task. */
async function told(run, id = 'a') {
  await outcome(run);
  const { status, value, late, fallback, stale, error } = run.report.tasks.get(id);
  return { status, value, late, fallback, stale, error: error?.message };
}

/** Like the stream of an LLM client, it ends without an error when its signal aborts. */
const ask = (signal) =>
  wait(100, signal).then(
    () => 'whole',
    () => 'cut',
  );

function cancelled(job, checkpoint, stop = (run) => run.cancel()) {
  const run = job.run({ checkpoint });
  at(10, () => stop(run));
  return told(run);
}

describe('a value that arrives after its signal aborted', () => {
  test.each([
    ['a plain task', ask, {}],
    ['a task with retry and timeout', ask, { retry: 2, timeout: 500 }],
    ['a Future', () => retry(ask), {}],
    [
      'a task with an async schema',
      ask,
      { output: z.string().refine(() => wait(5).then(() => true)) },
    ],
    ['a task with a version function', ask, { version: () => '1' }],
    ['a fallback', throwing(boom), { fallback: (_, signal) => ask(signal) }],
  ])(
    'of %s is not kept by a cache, and is kept and marked by a journal',
    async (_, task, options) => {
      const job = graph().task('a', task, options);
      const [cache, journal] = [fresh('rerun'), fresh('refuse')];
      for (const checkpoint of [cache, journal])
        expect(await cancelled(job, checkpoint)).toMatchObject({
          status: 'fulfilled',
          value: 'cut',
          late: true,
        });
      expect(cache.store.data.size).toBe(0);
      expect(await told(job.run({ checkpoint: cache }))).toMatchObject({
        value: 'whole',
        late: undefined,
      });
      expect(await told(job.run({ checkpoint: journal }))).toMatchObject({
        status: 'given',
        value: 'cut',
        late: true,
      });
      expect(warn).not.toHaveBeenCalled();
    },
  );

  test("is not kept by a cache after a sibling's failure either", async () => {
    const checkpoint = fresh('rerun');
    await outcome(graph().task('a', ask).task('b', failAfter(10, boom)).run({ checkpoint }));
    expect(checkpoint.store.data.size).toBe(0);
  });

  test('is kept by a cache if its task has an undo, and a suspended task is not late', async () => {
    const [undoable, suspended] = [fresh('rerun'), fresh('rerun')];
    const job = graph().task('a', ask, { undo() {}, version: () => '1' });
    await cancelled(job, undoable, (run) => (run.suspend(), run.cancel()));
    await cancelled(job, suspended, (run) => run.suspend());
    expect(await told(job.run({ checkpoint: undoable }))).toEqual({
      status: 'given',
      value: 'cut',
      late: true,
    });
    expect(await told(job.run({ checkpoint: suspended }))).toEqual({
      status: 'given',
      value: 'whole',
    });
  });

  test("without ifChanged is reused with one warning, and 'rerun' then replaces it", async () => {
    const [checkpoint, job] = [fresh(), graph().task('a', ask).task('b', ask)];
    await cancelled(job, checkpoint);
    expect(warn).not.toHaveBeenCalled();
    await job.run({ checkpoint });
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/"a" under "k".*cut short.*ifChanged/)],
    ]);
    expect(await told(job.run({ checkpoint: { ...checkpoint, ifChanged: 'rerun' } }))).toEqual({
      status: 'fulfilled',
      value: 'whole',
    });
  });
});

test.each([
  [undefined, 1],
  ['keep', 0],
])('with ifChanged %s, reusing a stale value warns %d times', async (ifChanged, times) => {
  const checkpoint = fresh(ifChanged);
  const job = graph()
    .input('n', z.number())
    .task('a', ['n'], () => 1)
    .task('b', ['n'], () => 1);
  for (const n of [1, 1, 2]) await job.run({ checkpoint, given: { n } });
  expect(warn.mock.calls).toEqual(
    Array(times).fill([expect.stringMatching(/"a".*other inputs.*ifChanged/)]),
  );
});

describe('a task that fell back', () => {
  const flaky = () => {
    const [fetch, merge] = [jest.fn(throwing(new RangeError('503'))), jest.fn(({ a }) => `[${a}]`)];
    return {
      fetch,
      merge,
      job: graph()
        .task('a', fetch, { fallback: () => null })
        .task('b', ['a'], merge),
    };
  };

  test('is tried again by a cache, and its dependants only once it gives another value', async () => {
    const [{ fetch, merge, job }, checkpoint] = [flaky(), fresh('rerun')];
    for (let run = 0; run < 2; run++) await job.run({ checkpoint });
    fetch.mockImplementation(() => 'text');
    for (let run = 0; run < 2; run++) expect((await job.run({ checkpoint })).b).toBe('[text]');
    expect({ fetches: fetch.mock.calls.length, merges: merge.mock.calls.length }).toEqual({
      fetches: 3,
      merges: 2,
    });
  });

  test.each(['refuse', 'keep'])(
    'keeps its fallback under %s, and the report says so',
    async (ifChanged) => {
      const [{ job }, checkpoint] = [flaky(), fresh(ifChanged)];
      await job.run({ checkpoint });
      const run = job.run({ checkpoint });
      expect(await told(run)).toEqual({
        status: 'given',
        value: null,
        fallback: true,
        error: '503',
      });
      expect(run.report.toJSON().tasks.a).toMatchObject({
        fallback: true,
        error: { name: 'RangeError' },
      });
      expect(toTimeline(run.report)).toContain('given, fallback');
    },
  );

  test('without ifChanged keeps its fallback, and the run says so', async () => {
    const [{ job }, checkpoint] = [flaky(), fresh()];
    for (let run = 0; run < 2; run++) await job.run({ checkpoint });
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/"a".*fallback.*ifChanged/)]]);
  });

  test('in 0.1.0 is tried again by a cache too', async () => {
    const checkpoint = { store: storeOf('v1'), key: 'nightly', ifChanged: 'rerun' };
    expect(
      await graph()
        .task('news', () => 'fresh')
        .run({ checkpoint }),
    ).toEqual({ news: 'fresh' });
  });
});

describe('a version that changes during the task', () => {
  function build(options) {
    const source = { text: 'good' };
    const version = jest.fn(() => source.text ?? throwing(boom)());
    const job = graph()
      .task('a', () => wait(20).then(() => source.text), { version, ...options })
      .task('b', ['a'], ({ a }) => `[${a}]`);
    return { source, version, job };
  }

  test.each(['draft', undefined])('to %s gives its value to this run only', async (text) => {
    const [{ source, job }, checkpoint] = [build(), fresh('rerun')];
    at(10, () => (source.text = text));
    expect((await outcome(job.run({ checkpoint }))).value.b).toBe(`[${text}]`);
    source.text = 'good';
    expect((await outcome(job.run({ checkpoint }))).value.b).toBe('[good]');
  });

  test('leaves a task with an undo to be found by rollback, and never reused', async () => {
    const undo = jest.fn();
    const [{ source, job }, checkpoint] = [build({ undo }), fresh('rerun')];
    at(10, () => (source.text = 'draft'));
    await outcome(job.run({ checkpoint }));
    await job.rollback({ ...checkpoint, store: jsonStore(new Map(checkpoint.store.data)) });
    source.text = 'good';
    expect(undo.mock.calls).toEqual([['draft']]);
    expect((await outcome(job.run({ checkpoint }))).value.a).toBe('good');
  });

  test.each([
    ['rerun', 2],
    ['refuse', 1],
    ['keep', 1],
  ])('under %s is asked %d times', async (ifChanged, times) => {
    const { version, job } = build();
    await outcome(job.run({ checkpoint: fresh(ifChanged) }));
    expect(version).toHaveBeenCalledTimes(times);
  });
});

describe.each(['rerun', 'refuse', 'keep'])('reuseIf under %s', (ifChanged) => {
  test('is asked only about a saved value, after its schema, and a no runs the task again', async () => {
    const [checkpoint, work, after] = [fresh(ifChanged), jest.fn(() => '7'), jest.fn()];
    const reuseIf = jest.fn(async () => true).mockResolvedValueOnce(false);
    const job = graph()
      .task('a', work, { reuseIf, output: z.coerce.number() })
      .task('b', ['a'], after);
    const statuses = [];
    for (let run = 0; run < 3; run++) statuses.push((await told(job.run({ checkpoint }))).status);
    expect(statuses).toEqual(['fulfilled', 'fulfilled', 'given']);
    expect(reuseIf.mock.calls.map(([value]) => value)).toEqual([7, 7]);
    expect(after).toHaveBeenCalledTimes(1);
  });

  test('that throws fails its task, with no fallback and no undo, and keeps the record', async () => {
    const [checkpoint, undo] = [fresh(ifChanged), jest.fn()];
    const job = graph().task('a', () => 1, { reuseIf: throwing(boom), undo, fallback: () => 2 });
    await job.run({ checkpoint });
    const before = [...checkpoint.store.data];
    await expect(job.run({ checkpoint })).rejects.toThrow('Task "a" failed: boom');
    expect({ undos: undo.mock.calls, records: [...checkpoint.store.data] }).toEqual({
      undos: [],
      records: before,
    });
  });

  test('hears a cancel', async () => {
    const [checkpoint, job] = [
      fresh(ifChanged),
      graph().task('a', () => 1, { reuseIf: (_, signal) => hang(signal) }),
    ];
    await job.run({ checkpoint });
    expect(await cancelled(job, checkpoint)).toEqual({ status: 'cancelled' });
    expect(checkpoint.store.data.size).toBe(1);
  });

  test('is asked about a record of 0.1.0, and about a skip', async () => {
    const [checkpoint, reuseIf] = [
      { store: storeOf('v1'), key: 'nightly', ifChanged },
      () => false,
    ];
    const job = graph()
      .task('user', () => 'new', { reuseIf })
      .task('a "b":c', () => 'ran', { reuseIf });
    expect(await job.run({ checkpoint })).toEqual({ user: 'new', 'a "b":c': 'ran' });
  });

  test('that gives nothing fails its task', async () => {
    const [checkpoint, job] = [
      fresh(ifChanged),
      graph().task('a', () => 1, { async reuseIf() {} }),
    ];
    await job.run({ checkpoint });
    await expect(job.run({ checkpoint })).rejects.toThrow(
      'The result of reuseIf must be true or false, got undefined',
    );
  });

  test('makes tasks further down wait for the new run', async () => {
    const checkpoint = fresh(ifChanged);
    const job = graph()
      .task('a', after(10), { reuseIf: () => false })
      .task('b', ['a'], () => 1);
    await outcome(job.run({ checkpoint }));
    const run = job.task('c', ['b'], () => 2).run({ checkpoint });
    await outcome(run);
    expect(run.report.tasks.get('c').start).toBe(10);
  });
});

test.each([
  ['the same value', () => 'db', {}, /"migrate".*"db".*empty undo/],
  ['another value', Math.random, {}, /"migrate".*"db".*empty undo/],
  ['the same value, with reuseIf', () => 'db', { reuseIf: () => true }, /^$/],
])(
  'a journal tells of saved work on a need that was undone, and came back with %s',
  async (_, create, options, said) => {
    const checkpoint = fresh('refuse');
    const job = graph()
      .task('db', create, { undo() {} })
      .task('migrate', ['db'], () => 1, options);
    await outcome(job.task('smoke', ['migrate'], throwing(boom)).run({ checkpoint }));
    const { error } = await outcome(job.run({ checkpoint }));
    expect(error?.message ?? warn.mock.calls.join()).toMatch(said);
  },
);

test("a journal's refusal comes before a task that reuseIf has declined runs again", async () => {
  const [checkpoint, work] = [fresh('refuse'), jest.fn()];
  const job = (version) =>
    graph()
      .task('a', work, { reuseIf: () => false })
      .task('b', () => 1, { version: (_, signal) => after(5, version)(signal) });
  await outcome(job('1').run({ checkpoint }));
  expect((await outcome(job('2').run({ checkpoint }))).error.taskId).toBe('b');
  expect({ runs: work.mock.calls.length, records: checkpoint.store.data.size }).toEqual({
    runs: 1,
    records: 2,
  });
});

describe('a definition', () => {
  const handlers = {
    double: (task) => (task.with.n ?? task.with) * 2,
    triple: (task) => task.with * 3,
  };
  const job = (run, settings) => loadGraph({ tasks: [{ id: 'a', run, with: settings }] }, handlers);

  test.each([
    ['rerun', 'double', 4, { status: 'fulfilled', value: 8 }],
    ['rerun', 'triple', 3, { status: 'fulfilled', value: 9 }],
    ['refuse', 'double', 3, { status: 'given', value: 6 }],
    ['refuse', 'double', 4, { status: 'rejected', stale: true }],
    ['keep', 'double', 4, { status: 'given', value: 6, stale: true }],
  ])(
    'under %s counts its run %j and with %j as inputs',
    async (ifChanged, run, settings, expected) => {
      const checkpoint = fresh(ifChanged);
      await job('double', 3).run({ checkpoint });
      expect(await told(job(run, settings).run({ checkpoint }))).toMatchObject(expected);
    },
  );

  test('with a handle in its with still runs, and the data beside the handle counts', async () => {
    const checkpoint = fresh('rerun');
    const seen = [];
    for (const n of [1, 1, 2])
      seen.push(
        await told(job('double', { n, client: new (class {})(), log() {} }).run({ checkpoint })),
      );
    expect(seen.map(({ status }) => status)).toEqual(['fulfilled', 'given', 'fulfilled']);
  });

  test('is not refused over what its handler does to its with, or over the state of a handle', async () => {
    const checkpoint = fresh('refuse');
    const client = { calls: 0, send() {} };
    const tasks = [
      { id: 'a', run: 'send', with: client },
      { id: 'b', run: 'send', with: { calls: 0 } },
    ];
    const load = () => loadGraph({ tasks }, { send: (task) => ++task.with.calls });
    const job = load();
    await job.run({ checkpoint });
    expect(await job.run({ checkpoint })).toEqual({ a: 1, b: 1 });
    expect(await told(load().run({ checkpoint, targets: ['a'] }))).toEqual({
      status: 'given',
      value: 1,
      stale: true,
    });
  });

  test('that 0.2.0 saved keeps its value, although a dependant changes its input', async () => {
    const checkpoint = fresh('keep');
    await graph()
      .task('a', () => [1, 2])
      .run({ checkpoint });
    const tasks = [
      { id: 'b', run: 'eat', needs: ['a'] },
      { id: 'a', run: 'eat' },
    ];
    const job = loadGraph({ tasks }, { eat: ({ inputs }) => inputs.a.splice(0) });
    await job.run({ checkpoint });
    expect((await job.readCheckpoint(checkpoint)).results.a).toEqual([1, 2]);
  });

  test("that 0.2.0 saved stands under 'refuse', and from then on a change counts", async () => {
    const checkpoint = fresh('refuse', storeOf('definition-0.2.0'));
    expect(await told(job('double', 3).run({ checkpoint }))).toEqual({ status: 'given', value: 6 });
    await expect(job('double', 4).run({ checkpoint })).rejects.toThrow('have changed');
  });
});

test.each([
  ['a typed array', () => new Float32Array(6)],
  ['a large typed array', () => new Float32Array(6000)],
  ['a Buffer', () => Buffer.alloc(600)],
  ['a DataView', () => new DataView(new ArrayBuffer(1))],
  ['an ArrayBuffer', () => new ArrayBuffer(1)],
  ['a RegExp', () => /a/],
  ['a URL', () => new URL('file:///a')],
])('a field on %s counts as an input', async (_, make) => {
  const [checkpoint, job] = [
    fresh('rerun'),
    graph()
      .input('x', z.unknown())
      .task('a', ['x'], ({ x }) => x.shape[0]),
  ];
  const seen = [];
  for (const shape of [
    [2, 3],
    [2, 3],
    [3, 2],
  ])
    seen.push(await told(job.run({ checkpoint, given: { x: Object.assign(make(), { shape }) } })));
  expect(seen.map(({ status, value }) => `${status} ${value}`)).toEqual([
    'fulfilled 2',
    'given 2',
    'fulfilled 3',
  ]);
});

test('the fields late, error and definition stay as they are stored, both when written and when read', async () => {
  const defined = loadGraph({ tasks: [{ id: 'd', run: 'it', with: { n: 3 } }] }, { it: () => 6 });
  const job = defined
    .task('a', ask)
    .task('f', throwing(new RangeError('503')), { fallback: () => null });
  const written = new Map();
  await cancelled(job, fresh('refuse', written));
  expect(Object.fromEntries(written)).toEqual(fixture('fields'));
  const run = job.run({ checkpoint: fresh('refuse', storeOf('fields')) });
  expect([await told(run, 'd'), await told(run, 'a'), await told(run, 'f')]).toEqual([
    { status: 'given', value: 6 },
    { status: 'given', value: 'cut', late: true },
    { status: 'given', value: null, fallback: true, error: '503' },
  ]);
});
