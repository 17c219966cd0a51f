import { graph, graphFrom } from 'taskloom';
import { loadGraph } from 'taskloom/definition';
import { z } from 'zod';
import { at, journal, outcome, throwing, useVirtualTime, wait } from '../support/harness';
import { jsonStore } from '../support/stores';

useVirtualTime();

const boom = new Error('boom');
const fresh = (ifChanged = 'rerun') => ({ store: jsonStore(), key: 'k', ifChanged });
const statuses = ({ report }) =>
  Object.fromEntries([...report.tasks].map(([id, { status }]) => [id, status]));

function release({ note, task }, failing) {
  const step = (id) => [
    ({ name }, signal) =>
      task(`${name}/${id}`, 10, `${name}/${id}` === failing ? boom : undefined)(signal),
    { undo: (value) => note(`undo ${value}`) },
  ];
  const region = graph()
    .input('build', z.string())
    .input('name', z.string().default('eu'))
    .task('vm', ['name', 'build'], ...step('vm'))
    .task('dns', ['name', 'vm'], ...step('dns'));
  return graph()
    .task('build', task('build', 5))
    .include('eu', ['build'], region)
    .include('us', ['build', 'eu'], region, { given: ({ build }) => ({ build, name: 'us' }) });
}

test("its value is the graph's results, and its tasks are in the report", async () => {
  const run = release(journal()).run({ concurrency: 1 });
  const { value, at: end } = await outcome(run);
  expect({ us: value.us, end }).toEqual({
    us: { build: 'build', name: 'us', vm: 'us/vm', dns: 'us/dns' },
    end: 45,
  });
  expect(run.report.criticalPath).toEqual([
    'build',
    'eu/vm',
    'eu/dns',
    'eu',
    'us/vm',
    'us/dns',
    'us',
  ]);
  expect(run.report.tasks.get('us/vm')).toMatchObject({
    parent: 'us',
    needs: ['build', 'eu'],
    start: 25,
  });
});

test('a failure rolls back a graph that had finished, and its value leaves the results', async () => {
  const notes = journal();
  const run = release(notes, 'us/dns').run();
  expect((await outcome(run)).error.taskId).toBe('us/dns');
  expect(notes.log.slice(-3)).toEqual(['undo us/vm@45', 'undo eu/dns@45', 'undo eu/vm@45']);
  expect({ results: run.report.results, ...statuses(run) }).toMatchObject({
    results: { build: 'build' },
    eu: 'undone',
    us: 'blocked',
  });
  expect(Object.keys(run.report.results)).toEqual(['build']);
});

test('suspend stops between its tasks, and the next run goes on there', async () => {
  const [notes, checkpoint] = [journal(), fresh('refuse')];
  const run = release(notes).run({ checkpoint });
  at(7, () => run.suspend('later'));
  expect(await outcome(run)).toEqual({ error: 'later', at: 15 });
  const next = release(notes).run({ checkpoint });
  await outcome(next);
  expect(statuses(next)).toMatchObject({
    'eu/vm': 'given',
    'eu/dns': 'fulfilled',
    eu: 'fulfilled',
  });
});

test('readCheckpoint gives its results, and says that its inputs are not saved', async () => {
  const [job, checkpoint] = [release(journal()), fresh()];
  await outcome(job.run({ checkpoint }));
  const { eu } = (await job.readCheckpoint(checkpoint)).results;
  expect({ ...eu }).toEqual({ vm: 'eu/vm', dns: 'eu/dns' });
  expect(() => eu.name).toThrow(
    '"name" is an input of "eu", and a checkpoint does not save inputs',
  );
});

test('targets and given can name its tasks', async () => {
  const job = release(journal());
  expect((await outcome(job.run({ targets: ['eu/vm'] }))).value).toEqual({
    build: 'build',
    'eu/vm': 'eu/vm',
  });
  expect((await outcome(job.run({ targets: ['eu'], given: { 'eu/vm': 'old' } }))).value.eu.vm).toBe(
    'old',
  );
  expect(() => job.run({ targets: ['eu/mv'] })).toThrow('targets names the unknown task "eu/mv"');
});

test('the longest path goes first across graphs', async () => {
  const { log, note } = journal();
  const chain = (name, cost) =>
    graph()
      .task('a', () => note(`${name}a`), { cost: 1 })
      .task('b', ['a'], () => note(`${name}b`), { cost });
  await graph()
    .include('short', [], chain('short', 2))
    .include('long', [], chain('long', 9))
    .run({ concurrency: 1 });
  expect(log).toEqual(['longa@0', 'longb@0', 'shorta@0', 'shortb@0']);
});

test('graphs from graphFrom and loadGraph can be included, and added to', async () => {
  const loaded = loadGraph(
    { tasks: [{ id: 'list', run: 'it', with: [1, 2] }] },
    { it: (task) => task.with },
  );
  const doubled = loaded.each('twice', 'list', (n) => 2 * n).wait('go', [], z.boolean());
  const job = graphFrom([{ id: 'a', run: () => 1 }])
    .include('inner', ['a'], doubled)
    .include('empty', [], graph());
  expect(await job.run({ given: { 'inner/go': true } })).toEqual({
    a: 1,
    inner: { list: [1, 2], twice: [2, 4], go: true },
    empty: {},
  });
});

test('in a cache a task is compared by its inputs, and the first tasks also by the other needs', async () => {
  const { log, note } = journal();
  const inner = graph()
    .input(
      'x',
      z.number().refine(() => wait(1).then(() => true)),
    )
    .task('usesX', ['x'], () => note('usesX'))
    .task('first', () => note('first'))
    .task('second', ['first'], () => note('second'));
  const job = graph()
    .input('x', z.number())
    .input('deploy', z.string())
    .include('smoke', ['x', 'deploy'], inner);
  const checkpoint = fresh();
  const ran = async (given) => (
    await outcome(job.run({ checkpoint, given })),
    log
      .splice(0)
      .map((line) => line.split('@')[0])
      .sort()
  );
  await ran({ x: 1, deploy: 'a' });
  expect([await ran({ x: 2, deploy: 'a' }), await ran({ x: 2, deploy: 'b' })]).toEqual([
    ['usesX'],
    ['first', 'usesX'],
  ]);
});

describe('bad input', () => {
  const inner = (undo) =>
    graph()
      .input('name', z.string())
      .task('vm', ['name'], () => 1, { undo });

  test('is refused at the call where it can be', () => {
    expect(() => graph().include('eu', [], inner())).toThrow(
      'Task "eu": nothing supplies the input "name" of its graph',
    );
    expect(() => graph().include('eu', [], graph().run())).toThrow(
      'Task "eu": graph must be a graph, not its run, got a Future',
    );
    expect(() => graph().include('eu', inner())).toThrow(
      'Task "eu": needs must be an array of task ids',
    );
  });

  test.each([
    [() => ({}), 'The input "name" is missing from `given`'],
    [() => ({ name: 5 }), 'The input "name" does not match its schema'],
    [
      async () => ({ name: 'eu' }),
      'The result of given must be an object of inputs by id, got a promise',
    ],
    [throwing(boom), 'boom'],
  ])('fails the include, and its saved tasks stay (%#)', async (given, message) => {
    const [checkpoint, undo] = [fresh(), jest.fn()];
    const run = (supply) =>
      graph().include('eu', [], inner(undo), { given: supply }).run({ checkpoint });
    await run(() => ({ name: 'eu' }));
    await expect(run(given)).rejects.toThrow(`Task "eu" failed: ${message}`);
    expect({ undos: undo.mock.calls, records: checkpoint.store.data.size }).toEqual({
      undos: [],
      records: 1,
    });
  });
});
