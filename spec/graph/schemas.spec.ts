import { graph } from 'taskloom';
import { z } from 'zod';
import { outcome, useVirtualTime, wait } from '../support/harness';

useVirtualTime();

const User = z.object({ name: z.string(), 'e-mails': z.array(z.string()) });
const slowly = (schema, holds) =>
  schema.refine((value) => wait(10).then(() => holds(value)), 'is taken');

describe('an input', () => {
  const task = jest.fn(({ user }) => user.name);
  const greet = graph().task('other', task).input('user', User).task('name', ['user'], task);
  beforeEach(() => task.mockClear());

  test.each([
    [
      undefined,
      'The input "user" is missing from `given`: Invalid input: expected object, received undefined',
    ],
    [
      { user: { name: 'a', 'e-mails': ['x', 1] } },
      'The input "user" does not match its schema: ["e-mails"][1]: Invalid input: expected string, received number',
    ],
  ])('that is missing or invalid is refused at the call (%#)', (given, message) => {
    expect(() => greet.run({ given })).toThrow(
      expect.objectContaining({ name: 'TypeError', message }),
    );
    expect(task).not.toHaveBeenCalled();
  });

  test('is not asked for if no target needs it', async () => {
    expect(
      await graph()
        .input('id', z.number())
        .task('a', () => 1)
        .run({ targets: ['a'] }),
    ).toEqual({ a: 1 });
  });

  test('gets its default, and is transformed once, also when the run is resumed', async () => {
    const sized = graph()
      .input(
        'size',
        z.string().transform((text) => text.length),
      )
      .input('unit', z.string().default('px'));
    const run = sized.run({ given: { size: 'four' } });
    expect([await run, run.report.tasks.get('unit').status]).toEqual([
      { size: 4, unit: 'px' },
      'given',
    ]);
    expect(await sized.run({ given: run.report.results })).toEqual({ size: 4, unit: 'px' });
    expect(await sized.run({ given: Object.assign(run.report.results, { size: 'a' }) })).toEqual({
      size: 1,
      unit: 'px',
    });
  });

  test('with an async schema is checked before any task runs', async () => {
    const free = jest.fn(() => performance.now());
    const register = graph()
      .task('free', free)
      .input(
        'name',
        slowly(z.string(), (name) => name !== 'root'),
      );
    expect((await outcome(register.run({ given: { name: 'a' } }))).value).toEqual({
      free: 10,
      name: 'a',
    });
    const { error } = await outcome(register.run({ given: { name: 'root' } }));
    expect([error.message, free.mock.calls.length]).toEqual([
      'The input "name" does not match its schema: is taken',
      1,
    ]);
  });

  test('needs a schema', () => {
    expect(() => graph().input('id', Number)).toThrow(
      'The schema of the input "id" must be a zod schema or other Standard Schema, got a function',
    );
  });
});

describe('an output', () => {
  test('reaches dependants as its schema gives it', async () => {
    const run = graph()
      .task('a', () => '4', { output: slowly(z.coerce.number(), () => true) })
      .task('b', ['a'], ({ a }) => a + 1)
      .run();
    expect(await outcome(run)).toEqual({ value: { a: 4, b: 5 }, at: 10 });
  });

  test('that does not match names the task and the field, and is not retried', async () => {
    const run = graph()
      .task('users', () => ({ list: [{ name: 1, 'e-mails': [] }] }), {
        output: z.object({ list: z.array(User) }),
        retry: 3,
      })
      .run();
    const { error } = await outcome(run);
    expect(error.cause.message).toBe(
      'The output of "users" does not match its schema: list[0].name: Invalid input: expected string, received number',
    );
    expect([
      error.taskId,
      error.cause.cause[0].path,
      run.report.tasks.get('users').attempts,
    ]).toEqual(['users', ['list', 0, 'name'], 1]);
  });

  test('that does not match has its fallback; neither that nor a skip is checked', async () => {
    const output = z.number();
    const run = graph()
      .task('a', () => 'x', { output, fallback: () => null })
      .task('b', () => 'x', { output, when: () => false })
      .run();
    expect(await run).toEqual({ a: null, b: undefined });
  });

  test('can be checked by any Standard Schema', async () => {
    const issues = Array(12).fill({ message: 'wrong', path: [{ key: 'a' }, { key: 0 }] });
    const output = Object.assign(() => {}, { '~standard': { validate: () => ({ issues }) } });
    await expect(
      graph()
        .task('t', () => 1, { output })
        .run(),
    ).rejects.toThrow(/a\[0\]: wrong; and 2 more$/);
  });
});
