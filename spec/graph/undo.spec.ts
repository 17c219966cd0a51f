import { future, graph, graphFrom } from 'taskloom';
import { z } from 'zod';
import {
  after,
  at,
  failAfter,
  journal,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');

test('after a failure, finished tasks are undone one by one, dependants first', async () => {
  const { log, note } = journal();
  const undo = (value) => (note(value), wait(5));
  const onEvent = jest.fn();
  const run = graphFrom([
    { id: 'c', needs: ['b'], run: () => 'c', undo },
    { id: 'a', run: () => 'a', undo },
    { id: 'b', needs: ['a'], run: () => 'b' },
    { id: 'bad', needs: ['c'], run: (_, signal) => failAfter(10, boom)(signal), undo },
    { id: 'slow', run: stubborn(20, 'slow') },
  ]).run({ onEvent });
  const { error, at } = await outcome(run);
  expect([log, error.cause, at]).toEqual([['c@20', 'a@25'], boom, 30]);
  expect([run.report.results, run.report.tasks.get('a').status]).toEqual([
    { b: 'b', slow: 'slow' },
    'undone',
  ]);
  expect(onEvent.mock.calls.at(-1)).toEqual([
    { type: 'undo', id: 'a', status: 'undone', time: 30, total: 5 },
  ]);
});

test('nothing is undone after a success, nor what the run did not do', async () => {
  const undo = jest.fn();
  const base = graph()
    .task('given', () => 1, { undo })
    .task('skipped', () => 1, { undo, when: () => false })
    .task('fallback', throwing(boom), { undo, fallback: () => 1 });
  await base.run();
  await outcome(base.task('bad', failAfter(10, boom)).run({ given: { given: 1 } }));
  expect(undo).not.toHaveBeenCalled();
});

test('every undo is tried, and each failure is reported after the first error', async () => {
  const [a, c, undo] = [new Error('a'), new Error('c'), jest.fn()];
  const run = graph()
    .task('a', () => 1, { undo: throwing(a) })
    .task('b', ['a'], () => 2, { undo })
    .task('c', ['b'], () => 3, { undo: () => Promise.reject(c) })
    .task('bad', ['c'], throwing(boom))
    .run();
  const { error } = await outcome(run);
  expect([error.errors[0].taskId, error.errors.slice(1), undo.mock.calls]).toEqual([
    'bad',
    [c, a],
    [[2]],
  ]);
  expect([run.report.results, run.report.tasks.get('a').undoError]).toEqual([{ a: 1, c: 3 }, a]);
});

const late = stubborn(20, '7');

test.each([
  ['plainly', late, {}, {}, 20],
  ['in a Future', () => future(late), {}, {}, 20],
  ['in a retry', late, { retry: 3 }, {}, 20],
  ['within its timeout', late, { timeout: 100 }, {}, 20],
  ['after its timeout', late, { timeout: 10 }, {}, 20],
  ['after the grace', late, {}, { grace: 0 }, 5],
])(
  'a task that succeeds %s, while the run is being cancelled, is undone too',
  async (_, task, options, runOptions, end) => {
    const { log, note } = journal();
    const output = z.string().transform((text) => Number(text) + 1);
    const run = graph()
      .task('a', task, { ...options, output, undo: note })
      .run(runOptions);
    at(5, () => run.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: end });
    expect([log, run.report.results]).toEqual([['8@20'], {}]);
    expect(run.report.tasks.get('a').status).toBe(end === 20 ? 'undone' : 'cancelled');
  },
);

test('an attempt that timed out and then succeeded is undone beside the one that counted', async () => {
  const undo = jest.fn();
  const task = jest.fn(after(1, 'second')).mockImplementationOnce(stubborn(30, 'first'));
  await outcome(
    graph()
      .task('a', task, { timeout: 10, retry: { delay: 0 }, undo })
      .task('bad', failAfter(50, boom))
      .run(),
  );
  expect(undo.mock.calls).toEqual([['first'], ['second']]);
});

test('a cancel during the undoing does not cut it short', async () => {
  const { log, note } = journal();
  const run = graph()
    .task('a', () => 'a', { undo: (value) => wait(20).then(() => note(value)) })
    .task('bad', ['a'], throwing(boom))
    .run();
  at(5, () => run.cancel('stop'));
  expect([await outcome(run), log]).toEqual([{ error: 'stop', at: 20 }, ['a@20']]);
});
