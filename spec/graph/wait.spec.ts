import { readFileSync } from 'node:fs';
import { graph, GraphError, GraphInputError, GraphWaitingError } from 'taskloom';
import { z } from 'zod';
import {
  at,
  failAfter,
  journal,
  outcome,
  stubborn,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';
import { fromElsewhere, jsonStore, lockingStore } from '../support/stores';

useVirtualTime();

const boom = new Error('boom');
const fresh = (ifChanged = 'refuse', store = lockingStore()) => ({ store, key: 'k', ifChanged });
const Approval = z.object({ by: z.string().transform((name) => `@${name}`) });
const ops = { by: 'ops' };

const release = graph()
  .input('commit', z.string().default('c1'))
  .wait('approval', ['commit'], Approval)
  .task('deploy', ['approval'], ({ approval }) => `approved by ${approval.by}`);
const endOf = async (run) => {
  const { value, error } = await outcome(run);
  return value?.deploy ?? error.waiting ?? error;
};

test('with no answer the run does all else, undoes nothing, and says what it waits for', async () => {
  const [checkpoint, undo, events] = [fresh(), jest.fn(), []];
  const job = release.task('docs', stubborn(20, 'docs'), { undo });
  const { error, at: end } = await outcome(
    job.run({
      checkpoint,
      onEvent: ({ type, id, status }) => type === 'end' && events.push(`${id} ${status}`),
    }),
  );
  expect(error).toBeInstanceOf(GraphWaitingError);
  expect({ end, message: error.message, undos: undo.mock.calls, events }).toEqual({
    end: 20,
    message: 'The run waits for an answer to "approval"',
    undos: [],
    events: ['commit given', 'docs fulfilled', 'approval pending', 'deploy pending'],
  });
  expect(error.report.tasks.get('approval')).toMatchObject({ kind: 'wait', status: 'pending' });
  expect(await job.readCheckpoint(checkpoint)).toEqual({
    results: { docs: 'docs' },
    waiting: ['approval'],
    rollingBack: false,
  });
  await job.answer(checkpoint, 'approval', ops);
  expect(await job.readCheckpoint(checkpoint)).toMatchObject({
    results: { approval: { by: '@ops' } },
    waiting: [],
  });
  expect(await endOf(job.run({ checkpoint }))).toBe('approved by @ops');
});

test.each([false, true])(
  'a failure elsewhere is still a failure, and is undone (keepGoing: %s)',
  async (keepGoing) => {
    const undo = jest.fn();
    const job = release.task('a', () => 1, { undo }).task('bad', failAfter(5, boom));
    expect(await endOf(job.run({ checkpoint: fresh(), keepGoing }))).toBeInstanceOf(GraphError);
    expect(undo).toHaveBeenCalledTimes(1);
  },
);

test.each([
  ['while another task runs', 5000, 1000],
  ['just before the end', 700, 700],
])('a run uses an answer that comes from another process %s', async (_, ms, start) => {
  const checkpoint = fresh();
  const run = release.task('slow', stubborn(ms)).run({ checkpoint });
  at(500, () =>
    release
      .answer({ ...checkpoint, store: fromElsewhere(checkpoint.store) }, 'approval', ops)
      .start(),
  );
  expect(await endOf(run)).toBe('approved by @ops');
  expect(run.report.tasks.get('deploy').start).toBe(start);
});

test.each(['rerun', 'refuse', 'keep'])(
  'under %s, an early answer counts for the first inputs, and for no others',
  async (ifChanged) => {
    const checkpoint = fresh(ifChanged, jsonStore());
    const run = (commit) => endOf(release.run({ checkpoint, given: { commit } }));
    await release.answer(checkpoint, 'approval', ops);
    expect([await run('c1'), await run('c1'), await run('c2'), await run('c1')]).toEqual([
      'approved by @ops',
      'approved by @ops',
      ['approval'],
      ['approval'],
    ]);
    await release.answer(checkpoint, 'approval', ops);
    expect(await run('c1')).toBe('approved by @ops');
  },
);

test.each([undefined, true])(
  'a check that gives %s between the build and the wait does not hide a new build',
  async (verdict) => {
    const checkpoint = fresh('rerun');
    const gate = graph().wait('ok', [], z.boolean());
    const job = graph()
      .input('build', z.string())
      .task('lint', ['build'], () => verdict)
      .task('tests', ['lint'], () => verdict)
      .wait('ok', ['tests'], z.boolean())
      .include('eu', ['tests'], gate);
    const waiting = async (build) =>
      (await outcome(job.run({ checkpoint, given: { build } }))).error?.waiting;
    for (const id of await waiting('v1')) await job.answer(checkpoint, id, true);
    expect([await waiting('v1'), await waiting('v2')]).toEqual([undefined, ['ok', 'eu/ok']]);
  },
);

test("under 'keep', a saved task behind an unsaved one does not open the way past the wait", async () => {
  const [checkpoint, deploy] = [fresh('keep'), jest.fn(() => Promise.reject(boom))];
  const job = release
    .task('migrate', ['approval'], () => 1, { undo() {} })
    .task('verify', ['migrate'], () => 1)
    .task('ship', ['verify'], deploy);
  await job.answer(checkpoint, 'approval', ops);
  await outcome(job.run({ checkpoint }));
  expect(await endOf(job.run({ checkpoint, given: { commit: 'c2' } }))).toEqual(['approval']);
  expect(deploy).toHaveBeenCalledTimes(1);
});

test('a wait with no needs in an included graph asks again when an input of that graph changes', async () => {
  const checkpoint = fresh('rerun');
  const job = graph()
    .input('build', z.string())
    .include('eu', ['build'], graph().input('build', z.string()).wait('ok', [], z.boolean()));
  await job.answer(checkpoint, 'eu/ok', true);
  await job.run({ checkpoint, given: { build: 'v1' } });
  expect(await endOf(job.run({ checkpoint, given: { build: 'v2' } }))).toEqual(['eu/ok']);
});

test('a given answer does not let the dependants pass a need that fails', async () => {
  const deploy = jest.fn();
  const job = graph()
    .task('tests', failAfter(10, boom))
    .wait('ok', ['tests'], z.boolean())
    .task('deploy', ['ok'], deploy);
  expect((await outcome(job.run({ given: { ok: true } }))).error.taskId).toBe('tests');
  expect(deploy).not.toHaveBeenCalled();
});

test('a given answer that an async schema refuses is not among the results', async () => {
  const run = graph()
    .include(
      'eu',
      [],
      graph().wait(
        'ok',
        [],
        z.string().refine(async () => false),
      ),
    )
    .run({ given: { 'eu/ok': 'x' } });
  expect((await outcome(run)).error).toBeInstanceOf(GraphInputError);
  expect(run.report.results).toEqual({});
});

test('readCheckpoint does not list an old question behind one that was asked again', async () => {
  const [job, checkpoint] = [
    release.wait('second', ['approval', 'commit'], z.boolean()),
    fresh('rerun'),
  ];
  await job.answer(checkpoint, 'approval', ops);
  for (const commit of ['c1', 'c2']) await outcome(job.run({ checkpoint, given: { commit } }));
  expect((await job.readCheckpoint(checkpoint)).waiting).toEqual(['approval']);
});

test('an answer that the store ruins is refused, and not kept', async () => {
  const checkpoint = fresh('refuse', jsonStore());
  await expect(
    graph().wait('day', [], z.date()).answer(checkpoint, 'day', new Date(0)),
  ).rejects.toThrow('The saved answer for "day" does not match its schema');
  expect(checkpoint.store.data.size).toBe(0);
});

test('the first answer stands, also among several at once', async () => {
  const store = lockingStore();
  const slow = { ...store, set: (key, record) => wait(10).then(() => store.set(key, record)) };
  const answer = (by, view) => release.answer(fresh('refuse', view), 'approval', { by }).settled();
  const { value } = await outcome(
    Promise.all([
      answer('a', slow),
      answer('b', slow),
      answer('a', fromElsewhere(slow)),
      answer('c', fromElsewhere(slow)),
    ]),
  );
  const refusal =
    'The wait "approval" under "k" has a different answer already, and the first answer stands';
  expect(value.map(({ status, reason }) => reason?.message ?? status)).toEqual([
    'fulfilled',
    refusal,
    'fulfilled',
    refusal,
  ]);
  expect(await endOf(release.run({ checkpoint: fresh('refuse', store) }))).toBe('approved by @a');
});

test('a bad answer or an unknown wait is named, and nothing is saved', async () => {
  const checkpoint = fresh();
  const { error } = await outcome(release.answer(checkpoint, 'approval', { by: 1 }));
  expect(error).toBeInstanceOf(GraphInputError);
  expect(error.message).toMatch(/^The answer for "approval" does not match its schema: by:/);
  expect(() => release.answer(checkpoint, 'aproval', ops)).toThrow(
    'answer names the unknown wait "aproval". Did you mean "approval"?',
  );
  expect(() => release.answer(checkpoint, 'deploy', ops)).toThrow('unknown wait "deploy"');
  expect(checkpoint.store.data.size).toBe(0);
});

test('a saved answer that a new schema refuses is reported, and the wait asks again', async () => {
  const [checkpoint, onSuppressed] = [fresh(), jest.fn()];
  const job = (schema) => graph().wait('w', [], schema);
  await job(z.string()).answer(checkpoint, 'w', 'yes');
  expect(await endOf(job(z.boolean()).run({ checkpoint, onSuppressed }))).toEqual(['w']);
  expect(onSuppressed.mock.calls[0][0].message).toContain(
    'The saved answer for "w" does not match its schema',
  );
  await job(z.boolean()).answer(checkpoint, 'w', true);
  expect(await job(z.boolean()).run({ checkpoint })).toEqual({ w: true });
});

test.each([
  ['sync', Approval],
  ['async', Approval.refine(() => wait(1).then(() => true))],
])('given supplies an answer through its %s schema, once, also a nested one', async (_, schema) => {
  const inner = graph().wait('ok', [], schema);
  const job = inner.include('eu', [], inner.wait('other', [], z.null()));
  const { error } = await outcome(job.run({ given: { ok: ops, 'eu/ok': ops } }));
  const results = Object.assign(error.report.results, { 'eu/other': null });
  expect((await outcome(job.run({ given: results }))).value).toEqual({
    ok: { by: '@ops' },
    eu: { ok: { by: '@ops' }, other: null },
  });
  const bad = await outcome((async () => job.run({ given: { 'eu/ok': 5 } }))());
  expect(bad.error.message).toContain('The answer for "eu/ok" does not match its schema');
});

test("an outer answer of the same name does not answer an included graph's wait", async () => {
  const job = release.include('eu', ['approval'], release, { given: (inputs) => inputs });
  expect((await outcome(job.run({ given: { approval: ops } }))).error.waiting).toEqual([
    'eu/approval',
  ]);
});

describe('for each item', () => {
  const urls = ['https://a.example/1', 'https://a.example/2', 'https://a.example/3'];
  const idOf = (n) => `all/${urls[n]}/ok`;
  function reviews({ task }) {
    const steps = graph()
      .input('item', z.string())
      .task('draft', ['item'], ({ item }, signal) => task(`draft${item.at(-1)}`, 600)(signal))
      .wait('ok', ['draft'], z.boolean())
      .task('send', ['item', 'ok'], ({ item }, signal) => task(`send${item.at(-1)}`, 600)(signal));
    return graph()
      .task('urls', () => urls)
      .each('all', 'urls', steps, { concurrency: 1 });
  }

  test('an item that waits frees its place, an answer is for one item, and that item goes on before new ones', async () => {
    const [notes, checkpoint] = [journal(), fresh('rerun')];
    const job = reviews(notes);
    at(700, () => job.answer(checkpoint, idOf(0), true).start());
    expect((await outcome(job.run({ checkpoint }))).error.waiting).toEqual([idOf(1), idOf(2)]);
    expect(notes.log.filter((line) => line[0] === '+')).toEqual([
      '+draft1@0',
      '+draft2@600',
      '+draft3@1200',
      '+send1@1800',
    ]);
    expect((await job.readCheckpoint(checkpoint)).waiting).toEqual([idOf(1), idOf(2)]);
  });

  test.each(['clearCheckpoint', 'rollback'])(
    'an early answer is kept, and %s removes all of them',
    async (method) => {
      const [job, checkpoint] = [reviews(journal()), fresh()];
      await job.answer(checkpoint, idOf(1), true);
      await job.answer(checkpoint, 'all/in no list/ok', true);
      expect((await outcome(job.run({ checkpoint }))).error.waiting).toEqual([idOf(0), idOf(2)]);
      await job[method](checkpoint);
      expect([...checkpoint.store.data.keys()]).toEqual([]);
    },
  );
});

test('a cancel ends a run that is asking the store, and leaves no timer', async () => {
  const run = release.task('slow', (signal) => wait(60_000, signal)).run({ checkpoint: fresh() });
  const seen = watch(run);
  at(2500, () => run.cancel('stop'));
  await outcome(run);
  expect(seen).toEqual({ error: 'stop', at: 2500 });
});

test('lists, questions and answers stay as they are stored, both when written and when read', async () => {
  const job = (work) =>
    graph()
      .input('list', z.array(z.string()))
      .each(
        'all',
        'list',
        graph().input('item', z.string()).task('a', ['item'], work).wait('ok', ['a'], z.boolean()),
      )
      .include('eu', ['list'], graph().task('b', work));
  const written = fresh('refuse', new Map());
  await job(() => 1).answer(written, 'all/x/ok', true);
  for (const list of [['gone'], ['x', 'y']])
    await outcome(job(() => 1).run({ checkpoint: written, given: { list }, targets: ['all'] }));
  await outcome(job(() => 1).run({ checkpoint: written, given: { list: ['x', 'y'] } }));
  const fixture = JSON.parse(readFileSync('spec/graph/checkpoint-pipeline.json', 'utf8'));
  expect(Object.fromEntries(written.store)).toEqual(fixture);
  const never = jest.fn();
  const run = job(never).run({
    checkpoint: fresh('refuse', new Map(Object.entries(fixture))),
    given: { list: ['x', 'y'] },
  });
  expect({ waiting: (await outcome(run)).error.waiting, runs: never.mock.calls }).toEqual({
    waiting: ['all/y/ok'],
    runs: [],
  });
});
