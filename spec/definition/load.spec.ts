import { GraphDefinitionError } from 'taskloom';
import { graphSchema, loadGraph } from 'taskloom/definition';
import { z } from 'zod';
import { hang, outcome, useVirtualTime } from '../support/harness';

useVirtualTime();

const handlers = { echo: (context) => context, wait: (_, signal) => hang(signal) };

function errorOf(data) {
  try {
    loadGraph(data, handlers);
  } catch (error) {
    expect(error).toBeInstanceOf(GraphDefinitionError);
    return error;
  }
}

test('a handler gets its id, inputs and settings', async () => {
  const tasks = [
    { id: 'b', run: 'echo', needs: ['__proto__'], with: { n: 1 } },
    { id: '__proto__', run: 'echo' },
  ];
  const { b } = await loadGraph({ $schema: './graph.schema.json', tasks }, handlers).run();
  expect([b.id, b.with, Object.entries(b.inputs)]).toEqual([
    'b',
    { n: 1 },
    [['__proto__', { id: '__proto__', inputs: {} }]],
  ]);
});

test('retry, timeout, cost and pool apply', async () => {
  const task = { run: 'wait', timeout: 10, pool: 'one' };
  const tasks = [
    { id: 'a', ...task },
    { id: 'b', ...task, cost: 5, retry: { attempts: 2, delay: 5 } },
  ];
  const { error } = await outcome(
    loadGraph({ tasks }, handlers).run({ pools: { one: 1 }, keepGoing: true }),
  );
  expect([...error.report.tasks.values()].map(({ start, end }) => [start, end])).toEqual([
    [25, 35],
    [0, 25],
  ]);
});

test('every problem is reported at once, with its path', () => {
  const error = errorOf({
    version: 1,
    tasks: [
      { id: 'fetch', run: 'ecoh', neds: [] },
      { id: 'parse', run: 'echo', needs: ['fecth', 7], timeout: '5s' },
      { id: 'fetch', run: 'toString', retry: { atempts: 2 } },
      null,
      { id: 'a', run: 'echo', needs: ['b'], retry: 'often' },
      { id: 'b', run: 'echo', needs: ['a'] },
      { id: 'self', needs: ['self'], retry: 0, 'x\x1b[2J': 1 },
    ],
  });
  expect(error.message.split('\n')).toEqual([
    'The graph definition has 16 problems:',
    '  version: Unknown key "version".',
    '  tasks[0].neds: Unknown key "neds". Did you mean "needs"?',
    '  tasks[0].run: Unknown handler "ecoh". Did you mean "echo"?',
    '  tasks[1].timeout: Invalid input: expected number, received string',
    '  tasks[1].needs[0]: Unknown task "fecth". Did you mean "fetch"?',
    '  tasks[1].needs[1]: Invalid input: expected string, received number',
    '  tasks[2].retry.atempts: Unknown key "atempts". Did you mean "attempts"?',
    '  tasks[2].run: Unknown handler "toString".',
    '  tasks[2].id: The id "fetch" is already that of tasks[0].',
    '  tasks[3]: Invalid input: expected object, received null',
    '  tasks[4].retry: Invalid input: expected a number of attempts or { attempts, delay }',
    '  tasks[4].needs: Tasks form a cycle, each needing the next: "a" → "b" → "a"',
    '  tasks[6].run: Invalid input: expected string, received undefined',
    '  tasks[6].retry: Too small: expected number to be >=1',
    '  tasks[6]["x\\u001b[2J"]: Unknown key "x\\u001b[2J".',
    '  tasks[6].needs: Tasks form a cycle, each needing the next: "self" → "self"',
  ]);
  expect([error.cycle, error.problems[4].path]).toEqual([
    ['a', 'b'],
    ['tasks', 1, 'needs', 0],
  ]);
});

test.each([[undefined], ['{"tasks":[]}'], [[]]])('%j is no definition', (data) => {
  expect(errorOf(data).message).toMatch(/\(top level\): Invalid input: expected object/);
});

test('too many tasks or needs are refused without a look at each', () => {
  const untouchable = (length) =>
    new Proxy(Array(length), {
      get: (list, key) => (key === 'length' ? list.length : expect(key).toBe('length')),
    });
  expect(errorOf({ tasks: untouchable(1_000_001) }).message).toContain(
    'There are 1000001 tasks, and the limit is 1000000.',
  );
  expect(errorOf({ tasks: [{ needs: untouchable(10_000_001) }] }).message).toContain(
    'There are 10000001 needs in all, and the limit is 10000000.',
  );
});

test('with 200,000 problems, the message stays short and the list is whole', () => {
  const many = (make) => Array.from({ length: 200_000 }, (_, n) => make(n));
  for (const tasks of [
    many((n) => ({ id: `t${n}`, run: 'echo', needs: [`u${n}`] })),
    many((n) => ({ id: n, run: 'echo' })),
    [{ id: 'a', run: 'echo', needs: many(Number) }],
  ]) {
    const { problems, message } = errorOf({ tasks });
    expect([problems.length, message.split('\n').at(-1)]).toEqual([200_000, '  and 199900 more']);
  }
});

test('handlers must be functions', () => {
  expect(() => loadGraph({ tasks: [] }, { a: 1 })).toThrow(
    'handlers["a"] must be a function, got 1',
  );
  expect(() => loadGraph({ tasks: [] }, new Map())).toThrow(
    'handlers must be an object of functions by name, got a Map',
  );
});

test('graphSchema becomes a JSON Schema', () => {
  expect(z.toJSONSchema(graphSchema).properties.tasks.items).toMatchObject({
    required: ['id', 'run'],
    additionalProperties: false,
  });
});
