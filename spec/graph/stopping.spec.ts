// `suspend`, the run's `timeout`, and what a run tells of its end.
import { inspect } from 'node:util';
import { graph, GraphInputError, TimeoutError } from 'taskloom';
import { z } from 'zod';
import {
  after,
  anAbortError,
  at,
  failAfter,
  hang,
  journal,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');

function setUp(options, b = 20) {
  const { log, task, note } = journal();
  const undo = (id) => note(`undo ${id}`);
  const checkpoint = { store: new Map(), key: 'k' };
  const job = graph()
    .task('a', task('a', 10), { undo })
    .task('b', ['a'], (_, signal) => (typeof b === 'number' ? task('b', b) : b)(signal), { undo })
    .task('c', ['a'], (_, signal) => task('c', 30)(signal), { undo })
    .task('d', ['c'], (_, signal) => task('d', 10)(signal), { undo });
  const saved = () => [...checkpoint.store.values()].map(({ value }) => value);
  return { log, saved, job, checkpoint, run: job.run({ checkpoint, ...options }) };
}

describe('suspend', () => {
  test('lets the running tasks finish and be saved, undoes nothing, and a later run goes on', async () => {
    const { log, saved, run, job, checkpoint } = setUp();
    at(15, () => (run.suspend('term'), run.suspend('again')));
    expect([await outcome(run), run.state, saved()]).toEqual([
      { error: 'term', at: 40 },
      'cancelled',
      ['a', 'b', 'c'],
    ]);
    await outcome(job.run({ checkpoint }));
    expect(log.slice(4)).toEqual(['-b@30', '-c@40', '+d@40', '-d@50']);
  });

  test.each(['cancel', 'timeout'])('and then a %s stops them, still with no undo', async (way) => {
    const { log, saved, run } = setUp({ timeout: way === 'timeout' ? 35 : undefined });
    at(15, () => run.suspend());
    if (way === 'cancel') at(35, () => run.cancel());
    expect([(await outcome(run)).at, log.at(-1), saved()]).toEqual([35, 'xc@35', ['a', 'b']]);
  });

  test('from onEvent stops at the first failure, but finishes what runs', async () => {
    const onSuppressed = jest.fn();
    const onEvent = ({ status }) => status === 'rejected' && run.suspend();
    const { saved, run } = setUp({ onEvent, onSuppressed }, failAfter(5, boom));
    expect([await outcome(run), saved()]).toEqual([{ error: anAbortError, at: 40 }, ['a', 'c']]);
    expect(onSuppressed.mock.calls.map(([{ cause }]) => cause)).toEqual([boom]);
  });

  test('before the start runs nothing, and after a failure or the end does nothing', async () => {
    const idle = setUp();
    idle.run.suspend('term');
    expect([(await outcome(idle.run)).error, idle.log]).toEqual(['term', []]);
    const run = graph()
      .task('a', () => 1, { undo: () => idle.log.push('undone') })
      .task('b', throwing(boom))
      .task('c', stubborn(10))
      .run();
    at(5, () => run.suspend());
    expect([(await outcome(run)).error.cause, idle.log]).toEqual([boom, ['undone']]);
  });

  test.each(['when', 'version'])('starts no task whose %s answers afterwards', async (option) => {
    const never = jest.fn();
    const run = graph()
      .task('a', never, { [option]: stubborn(10, 'yes') })
      .run({ checkpoint: { store: new Map(), key: '' } });
    at(5, () => run.suspend('term'));
    expect([await outcome(run), never.mock.calls]).toEqual([{ error: 'term', at: 10 }, []]);
  });

  test('saves whatever the grace', async () => {
    const store = Object.assign(new Map(), { set: () => wait(5) });
    const run = graph()
      .task('a', after(10))
      .run({ checkpoint: { store, key: '' }, grace: 0 });
    at(5, () => run.suspend());
    expect([(await outcome(run)).at, run.report.tasks.get('a').status]).toEqual([15, 'fulfilled']);
  });

  test('and a cancel at any microtask undo nothing', async () => {
    const undo = jest.fn();
    for (let offset = 0; offset < 60; offset++) {
      const run = graph()
        .task('a', () => 1, { undo })
        .run({ checkpoint: { store: new Map(), key: '' } })
        .start();
      for (let tick = 0; tick < offset; tick++) await undefined;
      run.suspend();
      run.cancel();
      await outcome(run);
    }
    expect(undo).not.toHaveBeenCalled();
  });

  test('does not wait for ever for a store', async () => {
    const store = Object.assign(new Map(), { set: () => new Promise(() => {}) });
    const run = graph()
      .task('a', after(10))
      .run({ checkpoint: { store, key: '' } });
    at(5, () => run.suspend('term'));
    expect(await outcome(run)).toEqual({ error: 'term', at: 10_010 });
  });
});

test('at its timeout a run is stopped and undone, and fails with the report', async () => {
  const { log, saved, run } = setUp({ timeout: 35 });
  const { error } = await outcome(run);
  expect([
    error instanceof TimeoutError,
    error.message,
    error.report === run.report,
    run.state,
  ]).toEqual([true, 'Timed out after 35 ms', true, 'rejected']);
  expect([log.slice(-3), saved()]).toEqual([['xc@35', 'undo b@35', 'undo a@35'], []]);
});

test('a timeout is the reason of the tasks, waits for them, and does nothing to a run that is in time', async () => {
  const task = jest.fn(stubborn(20));
  const { error, at } = await outcome(graph().task('a', task).run({ timeout: 5 }));
  expect([at, task.mock.calls[0][0].reason === error]).toEqual([20, true]);
  expect((await outcome(graph().task('a', task).run({ timeout: 1e6 }))).at).toBe(40);
  expect(() => graph().run({ timeout: -1 })).toThrow(RangeError);
});

test('a report is plain data in JSON, and the console shows the same', async () => {
  const error = Object.assign(new Error('too many clients', { cause: new RangeError('limit') }), {
    code: 53_300,
    socket: {},
  });
  error.socket.error = error;
  const run = graph()
    .task('id', () => 7)
    .task('big', () => 1n)
    .task('db', ['id'], () => wait(5).then(throwing(error)))
    .task('__proto__', ['db'], hang)
    .run();
  await outcome(run);
  const plain = run.report.toJSON();
  expect(JSON.parse(JSON.stringify(run.report))).toEqual(plain);
  expect([plain.results, Object.keys(plain.tasks), plain.duration, plain.tasks.db]).toEqual([
    { id: 7 },
    ['id', 'big', 'db', '__proto__'],
    5,
    {
      status: 'rejected',
      needs: ['id'],
      attempts: 1,
      start: 0,
      end: 5,
      error: {
        name: 'Error',
        message: 'too many clients',
        code: 53_300,
        cause: { name: 'RangeError', message: 'limit' },
      },
    },
  ]);
  expect(inspect(run.report)).toBe(inspect(plain, { depth: 6 }));
});

test('an invalid given can be told from a programming error', async () => {
  const errorOf = async (schema, options) => {
    try {
      await graph().input('id', schema).run(options);
    } catch (error) {
      return [error instanceof TypeError, error instanceof GraphInputError, error.inputId];
    }
  };
  expect([
    await errorOf(z.number(), { given: { id: 'x' } }),
    await errorOf(z.number(), {}),
    await errorOf(
      z.number().refine(async () => false),
      { given: { id: 1 } },
    ),
    await errorOf(z.number(), { given: 7 }),
    await errorOf(
      z.number().refine((id) => id.a.b),
      { given: { id: 1 } },
    ),
  ]).toEqual([...Array(3).fill([true, true, 'id']), ...Array(2).fill([true, false, undefined])]);
});

test('a finished sub-graph is undone by the outer run only through an undo of its task', async () => {
  const [inner, outer] = [jest.fn(), jest.fn()];
  const machines = graph().task('vm', () => 'vm', { undo: inner });
  await outcome(
    graph()
      .task('sub', () => machines.run(), { undo: outer })
      .task('bad', ['sub'], throwing(boom))
      .run(),
  );
  expect([inner.mock.calls, outer.mock.calls]).toEqual([[], [[{ vm: 'vm' }]]]);
});
