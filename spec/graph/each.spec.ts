import { graph, graphFrom, sleep } from 'taskloom';
import { ambient } from 'taskloom/ambient';
import { debug } from 'taskloom/debug';
import { z } from 'zod';
import {
  at,
  failAfter,
  journal,
  outcome,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';
import { jsonStore, lockingStore } from '../support/stores';

useVirtualTime();

const boom = new Error('boom');
const fresh = (ifChanged = 'rerun', store = jsonStore()) => ({ store, key: 'k', ifChanged });
const listed = graph().input('list', z.unknown());
const statuses = ({ report }) =>
  Object.fromEntries([...report.tasks].map(([id, { status }]) => [id, status]));
const stepsOf = (...steps) =>
  steps.reduce(
    (job, [id, needs, run, options]) => job.task(id, ['item', ...needs], run, options),
    graph().input('item', z.unknown()),
  );

test("it gives the results in the list's order, a few at a time, and hands each item the needs", async () => {
  const { log, note } = journal();
  const run = listed
    .task('unit', () => 'ms')
    .each(
      'all',
      'list',
      (ms, signal, inputs) => (note(ms), wait(ms, signal).then(() => ({ ms, ...inputs }))),
      { needs: ['unit'], concurrency: 2 },
    )
    .run({ given: { list: [30, 10, 5] } });
  const { value, at: end } = await outcome(run);
  expect(value).toEqual({
    list: [30, 10, 5],
    unit: 'ms',
    all: [30, 10, 5].map((ms) => ({ ms, unit: 'ms' })),
  });
  expect({ log, end, path: run.report.criticalPath }).toEqual({
    log: ['30@0', '10@0', '5@10'],
    end: 30,
    path: ['unit', 'all/30', 'all'],
  });
  expect(run.report.toJSON().tasks).toMatchObject({
    all: { kind: 'each', status: 'fulfilled', start: 0, end: 30, attempts: 0 },
    'all/5': { kind: 'item', parent: 'all', needs: ['list', 'unit'], start: 10 },
  });
});

test('an empty list gives an empty array, and a long chain of them needs no stack', async () => {
  let job = graph().task('0', () => []);
  for (let n = 1; n <= 20_000; n++) job = job.each(`${n}`, `${n - 1}`, throwing(boom));
  expect((await job.run())[20_000]).toEqual([]);
});

test('the task options apply to each item', async () => {
  const work = jest.fn((n) =>
    n === 3 || work.mock.calls.length === 1 ? throwing(boom)() : `${n}`,
  );
  const { value } = await outcome(
    listed
      .each('all', 'list', work, {
        when: (n) => n !== 2,
        retry: { attempts: 2, delay: 0 },
        output: z.coerce.number(),
        fallback: () => null,
      })
      .run({ given: { list: [1, 2, 3] } }),
  );
  expect(value.all).toEqual([1, undefined, null]);
});

test("the run's concurrency and pools count the items, and not the node", async () => {
  const job = listed.each('all', 'list', () => wait(10), { pool: 'p' });
  const given = { list: [1, 2, 3, 4] };
  expect((await outcome(job.run({ given, concurrency: 1, pools: { p: 9 } }))).at).toBe(40);
  expect((await outcome(job.run({ given, pools: { p: 2 } }))).at).toBe(60);
  expect(() => job.run({ given })).toThrow('Task "all" names the unknown pool "p"');
});

test('with keepGoing the other items finish, and the results resume the run', async () => {
  const work = jest.fn((n) => n).mockImplementationOnce(throwing(boom));
  const job = listed
    .each('all', 'list', work, { concurrency: 1 })
    .task('sum', ['all'], ({ all }) => `${all}`);
  const run = job.run({ given: { list: [1, 2] }, keepGoing: true });
  const { error } = await outcome(run);
  expect(error.taskId).toBe('all/1');
  expect(statuses(run)).toEqual({
    list: 'given',
    all: 'blocked',
    sum: 'blocked',
    'all/1': 'rejected',
    'all/2': 'fulfilled',
  });
  expect(await job.run({ given: run.report.results })).toEqual({
    list: [1, 2],
    all: [1, 2],
    sum: '1,2',
  });
  expect(work.mock.calls.map(([n]) => n)).toEqual([1, 2, 1]);
});

test('targets and given can name one item, or the whole list', async () => {
  const work = jest.fn((n) => n * 10);
  const job = listed.each('all', 'list', work);
  const list = [1, 2];
  expect(await job.run({ given: { list }, targets: ['all/2'] })).toEqual({ list, 'all/2': 20 });
  expect((await job.run({ given: { list, 'all/1': 0, 'all/9': 0 } })).all).toEqual([0, 20]);
  expect((await job.run({ given: { list, all: [] } })).all).toEqual([]);
  expect(work).toHaveBeenCalledTimes(2);
  await expect(job.run({ given: { list }, targets: ['all/3'] })).rejects.toThrow(
    'targets names the key "3"',
  );
});

test('each task has one end event, and the total grows with the list', async () => {
  const events = [];
  await listed
    .each('all', 'list', (n) => n)
    .run({ given: { list: [1] }, onEvent: (event) => events.push(event) });
  const item = {
    id: 'all/1',
    total: 3,
    kind: 'item',
    parent: 'all',
    each: { id: 'all', total: 1 },
  };
  expect(events).toMatchObject([
    { type: 'end', id: 'list', total: 2 },
    { type: 'start', ...item },
    { type: 'end', ...item },
    { type: 'end', id: 'all', kind: 'each', total: 3 },
  ]);
});

describe('bad input', () => {
  test.each([
    [new Set([1]), undefined, 'The list "list" must be an array, got a Set'],
    [[1, {}], undefined, 'Item 1 of "list" is an object, which is no key. Add the option key'],
    [
      [{ id: 1 }, {}],
      ({ id }) => id,
      'The key of item 1 of "list" must be a string or a finite number, got undefined',
    ],
    [[1, 2, '1'], undefined, 'Items 0 and 2 of "list" both have the key "1"'],
    [Array(1_000_001), undefined, 'The list "list" has 1,000,001 items'],
  ])(
    'fails the each before any item starts, and keeps the saved items (%#)',
    async (list, key, message) => {
      const [checkpoint, work, undo] = [fresh(), jest.fn(), jest.fn()];
      await listed.each('all', 'list', work, { undo }).run({ checkpoint, given: { list: [1] } });
      const before = [...checkpoint.store.data];
      const job = listed.each('all', 'list', work, { key, undo, fallback: () => null });
      await expect(
        job.run({ checkpoint: { ...checkpoint, ifChanged: 'keep' }, given: { list } }),
      ).rejects.toThrow(`Task "all" failed: ${message}`);
      expect({
        runs: work.mock.calls.length,
        undos: undo.mock.calls,
        stored: [...checkpoint.store.data],
      }).toEqual({ runs: 1, undos: [], stored: before });
    },
  );

  test.each([
    [
      [['list'], () => 1],
      'Task "all": list must be the id of a task that gives an array, got an array',
    ],
    [['lsit', () => 1], 'Task "all" needs the unknown task "lsit". Did you mean "list"?'],
    [['list', 5], 'Task "all": run must be a function or a graph, got 5'],
    [['list', () => 1, { concurrency: 0 }], 'Task "all": concurrency must be a whole number'],
    [['list', () => 1, { given: () => ({}) }], 'given is only for a run that is a graph'],
    [['list', stepsOf(), { retry: 2 }], 'retry is no option where run is a graph'],
    [
      ['list', stepsOf(['a', [], () => 1, { undo() {} }]), { fallback() {} }],
      'fallback is no option for a graph that has an undo',
    ],
    [['list', graph().input('doc', z.string())], 'nothing supplies the input "doc" of its graph'],
  ])('is refused at the call (%#)', (args, message) => {
    expect(() => listed.each('all', ...args)).toThrow(message);
  });

  test('a checkpoint without ifChanged is refused, with the two choices', () => {
    expect(() =>
      listed
        .each('all', 'list', () => 1)
        .run({ given: { list: [] }, checkpoint: { store: new Map(), key: 'k' } }),
    ).toThrow(/ifChanged must be set.*'rerun'.*cache.*'refuse'.*journal/);
  });
});

describe('with a checkpoint', () => {
  const doc = (id, text = id) => ({ id, text });

  test('only new and changed items run, and a value is stored once', async () => {
    const [checkpoint, work] = [fresh(), jest.fn(({ text }) => `summary of ${text}`)];
    const job = listed
      .each('all', 'list', work, { key: ({ id }) => id })
      .task('count', ['all'], ({ all }) => all.length);
    await job.run({ checkpoint, given: { list: [doc('a'), doc('b'), doc('c')] } });
    work.mockClear();
    const { all } = await job.run({
      checkpoint,
      given: { list: [doc('d'), doc('c', 'edited'), doc('a')] },
    });
    expect(all).toEqual(['summary of d', 'summary of edited', 'summary of a']);
    expect(work.mock.calls.map(([{ id }]) => id)).toEqual(['d', 'c']);
    expect(
      [...checkpoint.store.data.values()].filter((text) => text.includes('summary of a')),
    ).toHaveLength(1);
  });

  test('the bytes written for each item do not grow with the list', async () => {
    async function bytesForEach(count) {
      let bytes = 0;
      const store = {
        ...jsonStore(),
        set: (_, record) => (bytes += JSON.stringify(record).length),
      };
      const list = Array.from({ length: count }, (_, n) => 100_000 + n);
      await listed
        .each('all', 'list', (n) => n)
        .run({ checkpoint: fresh('rerun', store), given: { list } });
      return Math.round(bytes / count);
    }
    expect(await bytesForEach(5000)).toBe(await bytesForEach(500));
  });

  test('what a JSON store makes of the list and the results is no change, and nor is giving them', async () => {
    const checkpoint = fresh('refuse');
    const job = graph()
      .task('list', () => [{ id: 1, day: new Date(0), none: undefined }])
      .each('plain', 'list', () => new Date(1), { key: ({ id }) => id })
      .each('steps', 'list', stepsOf(['a', [], () => new Date(2)]), { key: ({ id }) => id })
      .task('end', ['plain', 'steps'], () => 1);
    const { plain, steps } = await job.run({ checkpoint });
    for (const given of [{}, { plain, steps }]) {
      const run = job.run({ checkpoint, given });
      await run;
      expect(new Set(Object.values(statuses(run)))).toEqual(new Set(['given']));
    }
  });

  test('an item that has left the list is not undone by a run, but rollback and clearCheckpoint find it', async () => {
    const [checkpoint, undo] = [fresh(), jest.fn()];
    const job = listed.each('all', 'list', (n) => n, { undo });
    const failing = job.task('bad', ['all'], throwing(boom));
    await job.run({ checkpoint, given: { list: [1, 2] } });
    await outcome(failing.run({ checkpoint, given: { list: [2, 3] } }));
    expect(undo.mock.calls.flat()).toEqual([3, 2]);
    const copy = fresh('rerun', jsonStore(new Map(checkpoint.store.data)));
    await job.clearCheckpoint(copy);
    await job.rollback(checkpoint);
    expect({
      undone: undo.mock.calls.flat(),
      left: [copy.store.data.size, checkpoint.store.data.size],
    }).toEqual({ undone: [3, 2, 1], left: [0, 0] });
  });

  test('a run that fails before it has the list still undoes the saved items', async () => {
    const [checkpoint, undo] = [fresh(), jest.fn()];
    const list = jest.fn(throwing(boom)).mockImplementationOnce(() => [1, 2]);
    const job = graph()
      .task('list', list, { reuseIf: () => false })
      .each('all', 'list', (n) => n, { undo });
    await job.run({ checkpoint });
    await expect(job.run({ checkpoint })).rejects.toThrow('boom');
    expect(undo.mock.calls.flat()).toEqual([2, 1]);
  });

  test('readCheckpoint gives the array once all items are saved, and before that the items', async () => {
    const checkpoint = fresh();
    const job = listed.each('all', 'list', (ms) => wait(ms).then(() => ms));
    const read = (ms) =>
      wait(ms)
        .then(() => job.readCheckpoint(checkpoint))
        .then(({ results }) => results);
    watch(job.run({ checkpoint, given: { list: [10, 30] } }));
    expect((await outcome(Promise.all([read(20), read(40)]))).value).toEqual([
      { 'all/10': 10 },
      { all: [10, 30] },
    ]);
  });

  test('a damaged record of an item fails the each, and no item is run or undone', async () => {
    const [checkpoint, work, undo] = [fresh(), jest.fn(), jest.fn()];
    const job = listed.each('all', 'list', work, { undo });
    await job.run({ checkpoint, given: { list: [1, 2] } });
    checkpoint.store.set('taskloom:["k","all","2"]', 'junk');
    const { error } = await outcome(job.run({ checkpoint, given: { list: [1, 2, 3] } }));
    expect(error.errors[0].message).toContain(
      'Cannot load the checkpoint of "all/2" under "k": the record is damaged',
    );
    expect({ runs: work.mock.calls.length, undos: undo.mock.calls }).toEqual({
      runs: 2,
      undos: [],
    });
  });

  test('two runs on one key do each item once', async () => {
    const [checkpoint, work] = [fresh('rerun', lockingStore()), jest.fn(() => wait(10))];
    const run = () => listed.each('all', 'list', work).run({ checkpoint, given: { list: [1, 2] } });
    await outcome(Promise.all([run(), run()]));
    expect(work).toHaveBeenCalledTimes(2);
  });
});

describe('of a graph', () => {
  const twoSteps = (task, options) =>
    stepsOf(
      ['a', [], ({ item }, signal) => task(`${item}a`, 10)(signal), options],
      ['b', ['a'], ({ item }, signal) => task(`${item}b`, 10)(signal), options],
    );

  test.each([
    ["the run's concurrency", {}, {}, { concurrency: 1 }],
    ['its own concurrency', {}, { concurrency: 1 }, {}],
    ['a pool', { pool: 'p' }, {}, { pools: { p: 1 } }],
    ['its own concurrency in a journal', {}, { concurrency: 1 }, { checkpoint: fresh('refuse') }],
  ])('started items go before new ones, under %s', async (_, step, each, options) => {
    const { log, task } = journal();
    const { value } = await outcome(
      listed
        .each('all', 'list', twoSteps(task, step), each)
        .run({ given: { list: [1, 2] }, ...options }),
    );
    expect(log.filter((line) => line[0] === '+')).toEqual(['+1a@0', '+1b@10', '+2a@20', '+2b@30']);
    expect(value.all[1]).toEqual({ item: 2, a: '2a', b: '2b' });
  });

  test('an each inside an each keeps both limits', async () => {
    const { log, note } = journal();
    const inner = graph()
      .input('item', z.array(z.string()))
      .each('parts', 'item', (part) => (note(part), wait(10)), { concurrency: 2 });
    const list = [['a', 'b', 'c'], ['d']];
    await outcome(
      listed.each('all', 'list', inner, { key: String, concurrency: 1 }).run({ given: { list } }),
    );
    expect(log).toEqual(['a@0', 'b@0', 'c@10', 'd@20']);
  });

  function flaky() {
    const { log, task } = journal();
    const state = { down: true };
    const steps = stepsOf(
      ['paid', [], ({ item }, signal) => task(`paid${item}`, 1)(signal)],
      ['slow', ['paid'], ({ item }, signal) => task(`slow${item}`, 50)(signal)],
      [
        'bad',
        [],
        ({ item }, signal) => (item === 1 && state.down ? failAfter(10, boom)(signal) : 'fine'),
      ],
      ['never', ['bad'], () => 'ran'],
    );
    const job = listed.each('all', 'list', steps, {
      concurrency: 1,
      fallback: (error) => error.message,
    });
    return { log, state, run: (checkpoint) => job.run({ checkpoint, given: { list: [1, 2] } }) };
  }

  test("a failed step cancels its item's other steps, and the item falls back", async () => {
    const { log, run } = flaky();
    const first = run();
    const { value, at: end } = await outcome(first);
    expect({ all: value.all, end, keys: Object.keys(value) }).toEqual({
      all: ['boom', expect.objectContaining({ never: 'ran' })],
      end: 61,
      keys: ['list', 'all'],
    });
    expect(log).toContain('xslow1@10');
    expect(statuses(first)).toMatchObject({
      'all/1': 'fulfilled',
      'all/1/bad': 'rejected',
      'all/1/slow': 'cancelled',
      'all/1/never': 'cancelled',
    });
  });

  test.each([
    ['rerun', expect.objectContaining({ never: 'ran' }), ['+slow1']],
    ['refuse', 'boom', []],
    ['keep', 'boom', []],
  ])('under %s, the next run has %j for that item', async (ifChanged, expected, started) => {
    const [{ log, state, run }, checkpoint] = [flaky(), fresh(ifChanged)];
    await outcome(run(checkpoint));
    [state.down, log.length] = [false, 0];
    expect((await outcome(run(checkpoint))).value.all[0]).toEqual(expected);
    expect(log.filter((line) => line[0] === '+').map((line) => line.split('@')[0])).toEqual(
      started,
    );
  });

  test.each([
    ['a step that ignores its signal, for the grace', () => wait(9000), {}, 30],
    ['no when', () => 1, { when: (_, signal) => wait(9000, signal) }, 10],
    ['no version', () => 1, { version: (_, signal) => wait(9000, signal) }, 10],
    ['no fallback of a step', throwing(boom), { fallback: (_, signal) => wait(9000, signal) }, 10],
  ])('an item that falls back waits for %s', async (_, run, options, end) => {
    const steps = stepsOf(
      ['bad', [], (_, signal) => failAfter(10, boom)(signal)],
      ['other', [], run, options],
    );
    const job = listed.each('all', 'list', steps, { fallback: () => null });
    expect(
      await outcome(job.run({ given: { list: [1] }, checkpoint: fresh(), grace: 20 })),
    ).toEqual({ value: { list: [1], all: [null] }, at: end });
  });

  test('an item that does not match its schema falls back, and a failed save does not', async () => {
    const steps = graph()
      .input('item', z.number())
      .task('a', ['item'], ({ item }) => item);
    const job = listed.each('all', 'list', steps, { fallback: () => null });
    expect((await job.run({ given: { list: [1, 'x'] } })).all).toEqual([{ item: 1, a: 1 }, null]);
    const store = { ...jsonStore(), set: (key) => !key.includes('"a"') };
    await expect(
      job.run({ given: { list: [1] }, checkpoint: fresh('rerun', store) }),
    ).rejects.toThrow('Cannot save the checkpoint of "all/1/a"');
  });

  test('no two tasks share an id or a record, and each id can be read back', async () => {
    const keys = ['a', 'a/x', 'a/x/x', '"a/x"', 'https://a.example/b', '', '/', '__proto__'];
    const inner = graphFrom(['x', 'x/x', ''].map((id) => ({ id, run: Math.random })));
    const job = listed
      .each('e', 'list', inner)
      .each('p', 'list', Math.random)
      .include('i', [], inner)
      .include('i/x', [], inner)
      .task('"i"', Math.random)
      .task('p/a', Math.random);
    const checkpoint = fresh('refuse');
    const run = job.run({ checkpoint, given: { list: keys } });
    const results = await run;
    expect(run.report.tasks.size).toBe(7 + 2 * 3 + keys.length * 5);
    expect(await job.run({ checkpoint, given: { list: keys } })).toEqual(results);
    const leaves = [...run.report.tasks].filter(([, { attempts }]) => attempts > 0);
    const given = {
      list: keys,
      ...Object.fromEntries(leaves.map(([id, { value }]) => [id, value])),
    };
    expect(await job.run({ given })).toEqual(results);
  });

  test('a URL stands in an id as it is', async () => {
    const run = listed
      .each('e', 'list', stepsOf(['x', [], () => 1]))
      .run({ given: { list: ['https://a.example/b?c'] } });
    await run;
    expect(run.report.tasks.get('e/https://a.example/b?c/x').parent).toBe(
      'e/https://a.example/b?c',
    );
  });
});

test('debug names the items, and ambient cancels what they await', async () => {
  const problems = [];
  const { tree, stop } = debug({ onProblem: (problem) => problems.push(problem) });
  const job = listed.each('all', 'list', async () => await sleep(100));
  const run = ambient(() => job.run({ given: { list: ['a', 'b'] }, checkpoint: fresh() }));
  let drawn;
  at(10, () => ((drawn = tree()), run.cancel('stop')));
  expect(await outcome(run)).toEqual({ error: 'stop', at: 10 });
  stop();
  expect({ drawn, problems }).toEqual({
    drawn: expect.stringContaining('2 × task "all/a", "all/b"'),
    problems: [],
  });
});
