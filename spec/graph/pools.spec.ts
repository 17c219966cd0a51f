import fc from 'fast-check';
import { graph, GraphDefinitionError, graphFrom, sleep } from 'taskloom';
import { journal, outcome, useVirtualTime } from '../support/harness';

useVirtualTime();

test('a task that waits for its pool holds no other slot, and keeps its priority', async () => {
  const { log, task } = journal();
  const run = graph()
    .task('q1', task('q1', 30), { pool: 'db', cost: 9 })
    .task('q3', task('q3', 10), { pool: 'db', cost: 7 })
    .task('q2', task('q2', 10, new Error()), { pool: 'db', cost: 8 })
    .task('free', task('free', 10))
    .run({ concurrency: 2, pools: { db: 1 }, keepGoing: true });
  await outcome(run);
  expect(log.filter((line) => line[0] === '+')).toEqual(['+q1@0', '+free@0', '+q2@30', '+q3@40']);
});

test('an unknown pool or a bad size is refused at the call', async () => {
  const run = jest.fn();
  const pooled = (pool) => graph().task('a', run).task('b', run, { pool });
  expect(() => pooled('bd').run({ pools: { db: 1 } })).toThrow(
    new GraphDefinitionError('Task "b" names the unknown pool "bd". Did you mean "db"?'),
  );
  expect(() => pooled('constructor').run()).toThrow(
    'Give its size, as in run({ pools: { "constructor": 2 } }).',
  );
  expect(() => pooled('db').run({ pools: { db: 0 } })).toThrow(
    new RangeError('pools["db"] must be a whole number of 1 or more, or Infinity, got 0'),
  );
  expect(run).not.toHaveBeenCalled();
  expect(await pooled('db').run({ targets: ['a'] })).toEqual({ a: undefined });
});

test('on random graphs, no pool is overfull, and no task waits without a reason', async () => {
  const pools = { a: 1, b: 2 };
  const task = fc.record({
    ms: fc.integer({ min: 1, max: 9 }),
    need: fc.option(fc.nat(), { freq: 2 }),
    pool: fc.constantFrom('a', 'b', undefined),
  });
  const property = async (tasks, concurrency) => {
    const specs = tasks.map(({ ms, need, pool }, n) => ({
      id: `${n}`,
      needs: n && need !== null ? [`${need % n}`] : [],
      pool,
      cost: ms,
      run: () => sleep(ms),
    }));
    const run = graphFrom(specs).run({ concurrency, pools });
    await outcome(run);
    const records = specs.map(({ id, pool }) => ({ ...run.report.tasks.get(id), pool }));
    const free = (time, pool) => {
      const busy = records.filter(({ start, end }) => start <= time && time < end);
      return Math.min(
        concurrency - busy.length,
        pool ? pools[pool] - busy.filter((other) => other.pool === pool).length : Infinity,
      );
    };
    for (const { needs, start, pool } of records) {
      expect(free(start, pool)).toBeGreaterThanOrEqual(0);
      for (let time = records[needs[0]]?.end ?? 0; time < start; time++)
        expect(free(time, pool)).toBe(0);
    }
  };
  await fc.assert(
    fc.asyncProperty(
      fc.array(task, { maxLength: 20, size: 'max' }),
      fc.constantFrom(2, 3, Infinity),
      property,
    ),
    { seed: 5, numRuns: 60 },
  );
});
