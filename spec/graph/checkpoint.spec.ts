import { readFileSync } from 'node:fs';
import Keyv from 'keyv';
import { KeyvFile } from 'keyv-file';
import { graph, GraphError, graphFrom } from 'taskloom';
import { fileStore } from 'taskloom/file-store';
import { z } from 'zod';
import {
  at,
  failAfter,
  journal,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
} from '../support/harness';
import { useFolder } from '../support/programs';

const boom = new Error('boom');
const file = useFolder();
const keyOf = (id) => `taskloom:["k","${id}"]`;

describe.each([
  ['a Map', (map) => map],
  ['a fileStore', (_, name) => fileStore(file(name))],
  [
    'Keyv on a file',
    (_, name) =>
      new Keyv({
        store: new KeyvFile({ filename: file(name), separatedFile: true }),
        throwOnErrors: true,
      }),
  ],
])('with %s', (_, openStore) => {
  /** Gives what opens one store afresh, as a new process would. */
  function storeOpener() {
    const [map, name] = [new Map(), `${Math.random()}`];
    return (key = 'k') => ({ checkpoint: { store: openStore(map, name), key } });
  }

  test('a later run skips what was saved, whatever the value, until it is cleared', async () => {
    const values = {
      undefined: undefined,
      null: null,
      zero: 0,
      empty: '',
      no: false,
      colon: ':base64:',
      nested: { list: [1] },
    };
    const [run, last] = [
      jest.fn((id) => values[id]),
      jest.fn((inputs) => inputs).mockImplementationOnce(throwing(boom)),
    ];
    const ids = Object.keys(values);
    const job = graphFrom([
      ...ids.map((id) => ({ id, run: () => run(id) })),
      { id: 'last', needs: ids, run: last },
    ]);
    const open = storeOpener();
    await expect(job.run(open())).rejects.toThrow('boom');
    const second = job.run(open());
    expect((await second).last).toEqual(values);
    expect([run.mock.calls.length, second.report.tasks.get('zero').status]).toEqual([7, 'given']);
    await job.clearCheckpoint(open().checkpoint);
    await job.run(open());
    expect(run).toHaveBeenCalledTimes(14);
  });

  test('keys and ids with separators cannot collide', async () => {
    const open = storeOpener();
    const pairs = [
      ['a:b', 'c'],
      ['a', 'b:c'],
      ['a","b', 'c'],
      ['a', 'b","c'],
      ['\ud800', ''],
      ['\ud801', ''],
      ['', '\ud800'],
    ];
    for (const [n, [key, id]] of pairs.entries())
      expect(
        await graph()
          .task(id, () => n)
          .run(open(key)),
      ).toEqual({ [id]: n });
  });

  test('a value is transformed by its schema once, whether it is fresh or loaded', async () => {
    const open = storeOpener();
    const job = graph().task('a', () => '21', { output: z.string().transform((text) => text * 2) });
    expect([await job.run(open()), await job.run(open())]).toEqual([{ a: 42 }, { a: 42 }]);
  });

  test('undo removes the record, also of a task from an earlier run', async () => {
    const [open, create, undo] = [storeOpener(), jest.fn(() => 'vm'), jest.fn()];
    const job = graph().task('a', create, { undo }).task('bad', ['a'], throwing(boom));
    await job.run({ ...open(), targets: ['a'] });
    await job.run(open()).settled();
    expect([
      create.mock.calls.length,
      undo.mock.calls,
      await open().checkpoint.store.get(keyOf('a')),
    ]).toEqual([1, [['vm']], undefined]);
  });
});

describe('under virtual time', () => {
  useVirtualTime();

  const storeWith = (methods, map = new Map()) => ({
    map,
    checkpoint: {
      key: 'k',
      store: {
        get: (key) => map.get(key),
        set: (key, record) => map.set(key, record),
        delete: (key) => map.delete(key),
        ...methods,
      },
    },
  });

  test('the stored format is version 1, both when written and when read', async () => {
    const fixture = JSON.parse(readFileSync('spec/graph/checkpoint-v1.json', 'utf8'));
    const nightly = (work) =>
      graph()
        .task('user', () => work({ id: 7 }))
        .task('day', () => work(new Date('2026-01-31')), { output: z.coerce.date() })
        .task('nothing', () => work(undefined))
        .task('news', () => work(Promise.reject(boom)), {
          output: z.string(),
          fallback: () => null,
        })
        .task('a "b":c', work, { output: z.string(), when: () => work(false) });
    const [written, never] = [new Map(), jest.fn()];
    const results = await nightly((value) => value).run({
      checkpoint: { store: written, key: 'nightly' },
    });
    expect(JSON.parse(JSON.stringify(Object.fromEntries(written)))).toMatchObject(fixture);
    expect(
      await nightly(never).run({
        checkpoint: { store: new Map(Object.entries(fixture)), key: 'nightly' },
      }),
    ).toStrictEqual(results);
    expect(never).not.toHaveBeenCalled();
  });

  test('a result is saved before its dependants start', async () => {
    const { log, note } = journal();
    const { checkpoint } = storeWith({ set: (key) => wait(10).then(() => note(key)) });
    await outcome(
      graph()
        .task('a', () => 1)
        .task('b', ['a'], () => note('b'))
        .run({ checkpoint }),
    );
    expect(log).toEqual([`${keyOf('a')}@10`, 'b@10', `${keyOf('b')}@20`]);
  });

  test('a task that succeeds during a cancel is saved, and the run waits for that', async () => {
    const { map, checkpoint } = storeWith({
      set: (key, record) => wait(10).then(() => map.set(key, record)),
    });
    const run = graph().task('a', stubborn(20, 1)).run({ checkpoint });
    at(5, () => run.cancel('stop'));
    expect([await outcome(run), map.size]).toEqual([{ error: 'stop', at: 30 }, 1]);
  });

  test.each([
    ['text', 'the record is damaged: expected { version, kind, value }, got "text"'],
    [0, 'the record is damaged: expected { version, kind, value }, got 0'],
    [
      { version: 1, value: 1 },
      'the record is damaged: expected { version, kind, value }, got an object',
    ],
    [
      { version: 2, kind: 'result' },
      'its format is version 2, and this release of taskloom reads version 1',
    ],
    [
      { version: 1, kind: 'result', value: { n: 'x' } },
      'its value does not match the output schema: n: Invalid input: expected number, received string',
    ],
  ])(
    'the record %j fails the run before anything is run, undone or overwritten',
    async (record, cause) => {
      const entries = [
        [keyOf('a'), { version: 1, kind: 'result' }],
        [keyOf('b'), record],
      ];
      const [{ map, checkpoint }, never] = [storeWith({}, new Map(entries)), jest.fn()];
      const job = graph()
        .task('a', never, { undo: never })
        .task('b', never, { output: z.object({ n: z.number() }), fallback: never })
        .task('c', never);
      const { error } = await outcome(job.run({ checkpoint, keepGoing: true }));
      expect([error instanceof GraphError, error.taskId, error.cause.message]).toEqual([
        true,
        'b',
        `Cannot load the checkpoint of "b" under "k": ${cause}`,
      ]);
      expect([[...map], never.mock.calls]).toEqual([entries, []]);
    },
  );

  test.each([
    [{ get: throwing(boom) }, 'Cannot load the checkpoint of "a" under "k": boom'],
    [{ set: () => Promise.reject(boom) }, 'Cannot save the checkpoint of "a" under "k": boom'],
    [
      { set: async () => false },
      'Cannot save the checkpoint of "a" under "k": the store\'s set gave false',
    ],
  ])(
    'a failing store fails the task, and its dependants do not start (%#)',
    async (methods, message) => {
      const never = jest.fn();
      const { error } = await outcome(
        graph()
          .task('a', () => 1, { fallback: never })
          .task('b', ['a'], never)
          .run(storeWith(methods)),
      );
      expect([error.taskId, error.cause.message, never.mock.calls]).toEqual(['a', message, []]);
    },
  );

  test('a failed undo keeps its record, and a failed removal leaves the task done', async () => {
    const job = (undo) =>
      graph()
        .task('a', () => 1, { undo })
        .task('bad', failAfter(5, boom));
    const [kept, undo] = [storeWith({}), jest.fn()];
    await outcome(job(throwing(boom)).run(kept));
    expect([...kept.map.keys()]).toEqual([keyOf('a')]);
    const { error } = await outcome(job(undo).run(storeWith({ delete: throwing(boom) })));
    expect([undo.mock.calls, error.errors[1].message]).toEqual([
      [],
      'Cannot remove the checkpoint of "a" under "k": boom. The task was left done.',
    ]);
  });

  test('a cancel does not wait for a store that never answers a read', async () => {
    const run = graph()
      .task('a', () => 1)
      .run(storeWith({ get: () => new Promise(() => {}) }));
    at(5, () => run.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 5 });
  });
});
