// No failure goes unheard, and a cleanup runs in its owner's async context.
import { AsyncLocalStorage } from 'node:async_hooks';
import {
  all,
  allSettled,
  any,
  fromCallback,
  future,
  graph,
  map,
  race,
  retry,
  scope,
  sleep,
  timeout,
} from 'taskloom';
import { createStream, stream } from 'taskloom/stream';
import {
  after,
  at,
  endless,
  failAfter,
  hang,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
} from '../support/harness';
import { runNode } from '../support/programs';
import { reachable } from '../support/trees';

useVirtualTime();

const boom = new Error('boom');
const closing = (close) => ({
  [Symbol.iterator]: () => ({ ...endless()[Symbol.iterator](), return: () => (close(), {}) }),
});
const undoing = (undo) =>
  graph()
    .task('a', () => 1, { undo })
    .task('b', ['a'], () => sleep(100));

/** Work in which `cleanup` runs once and its failure is in no rejection, if it is cancelled at 10 ms. */
const places = {
  'a wrapped chain': (cleanup) => future(hang).ensure(cleanup),
  'a loser': (cleanup) => race([future(hang).ensure(cleanup), after(5)]),
  'a candidate that failed': (cleanup) => any([future(() => 1).ensure(cleanup), after(5)]),
  'a failed any that is overtaken': (cleanup) =>
    all([any([future(() => 1).ensure(cleanup)]), stubborn(20)]),
  'a cancelled allSettled': (cleanup) => allSettled([future(() => 1).ensure(cleanup), hang]),
  'an attempt that is retried': (cleanup) =>
    retry((_, attempt) => attempt > 1 || future(() => 1).ensure(cleanup), { delay: 1 }),
  'an attempt whose wait is cancelled': (cleanup) =>
    retry(() => future(() => 1).ensure(cleanup), { delay: 50, onRetry() {} }),
  'work that timed out': (cleanup) => timeout(future(hang).ensure(cleanup), 5),
  'a background child': (cleanup) =>
    scope((_, { spawn }) => (spawn(future(hang).ensure(cleanup), { background: true }), sleep(5))),
  'an async function': (cleanup) => async (signal) =>
    await future(hang, { signal }).ensure(cleanup),
  'an async function whose failure is overtaken': (cleanup) =>
    all([async () => await future(() => 1).ensure(cleanup), stubborn(20)]),
  'a release after the grace': (cleanup) =>
    scope((_, { use }) => use(stubborn(20), cleanup), { grace: 0 }),
  onCancel: (cleanup) => fromCallback(() => cleanup),
  "an iterator's return": (cleanup) =>
    map(closing(cleanup), (_, signal) => hang(signal), { concurrency: 1 }),
  "a stream's teardown": (cleanup) => createStream(() => cleanup).toArray(),
  'a stream that is retried': (cleanup) =>
    stream([1]).ensure(cleanup).retry({ delay: 50 }).toArray(),
  'a sub-graph': (cleanup) =>
    graph()
      .task('inner', () => undoing(cleanup).run())
      .run(),
  'a sub-graph with retry': (cleanup) =>
    graph()
      .task('inner', () => undoing(cleanup).run(), { retry: 2 })
      .run(),
  'a failed graph that is overtaken': (cleanup) =>
    graph()
      .task('a', () => future(() => 1).ensure(cleanup))
      .task('b', stubborn(20))
      .run(),
  'an undo after the grace': (cleanup) =>
    graph().task('a', stubborn(20), { undo: cleanup }).run({ grace: 0 }),
};

describe.each(Object.entries(places))('a cleanup in %s', (_, place) => {
  test.each(['onSuppressed', 'the console'])('that fails is heard once, by %s', async (where) => {
    const leak = new Error('still open');
    const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
    const sink = where === 'the console' ? undefined : jest.fn();
    const run = future(place(throwing(leak)), { onSuppressed: sink });
    at(10, () => run.cancel('stop'));
    expect(reachable((await outcome(run)).error).has(leak)).toBe(false);
    expect((sink ?? logged).mock.calls.map(([error]) => reachable(error).has(leak))).toEqual([
      true,
    ]);
    if (sink) expect(logged).not.toHaveBeenCalled();
  });

  test("runs in its owner's async context", async () => {
    const storage = new AsyncLocalStorage();
    const cleanup = jest.fn(() => storage.getStore());
    const run = storage.run('owner', () => future(place(cleanup)).start());
    at(10, () => storage.run('canceller', () => run.cancel()));
    await outcome(run);
    storage.disable();
    expect(cleanup.mock.results.map(({ value }) => value)).toEqual(['owner']);
  });
});

test('a failed cleanup of a cancelled Future that nobody awaits goes to the console', async () => {
  const [leak, logged] = [
    new Error('leak'),
    jest.spyOn(console, 'error').mockImplementation(() => {}),
  ];
  future(hang).ensure(throwing(leak)).start().cancel('stop');
  await outcome(sleep(1));
  expect(logged.mock.calls.map(([{ errors }]) => errors)).toEqual([['stop', leak]]);
});

test('a failed cleanup that several consumers drop is logged once', async () => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  const shared = future(() => 1).ensure(throwing(new Error('leak')));
  await outcome(any([shared.andThen(hang), shared.andThen(hang), after(5)]));
  expect(logged).toHaveBeenCalledTimes(1);
});

test('ordinary losers, and failed cleanups that are in a rejection, stay off the console', async () => {
  const [leak, logged] = [new Error('leak'), jest.spyOn(console, 'error')];
  await outcome(race([after(1), () => wait(5).then(throwing(boom))]));
  const run = graph()
    .task('a', () => future(hang).ensure(throwing(leak)))
    .task('b', failAfter(5, boom))
    .run();
  expect(reachable((await outcome(run)).error).has(leak)).toBe(true);
  expect(logged).not.toHaveBeenCalled();
});

test("a scope's cleanup runs in the scope's context, whoever spawned or deferred", async () => {
  const storage = new AsyncLocalStorage();
  const cleanup = jest.fn(() => storage.getStore());
  let tools;
  const server = storage.run('server', () =>
    scope((_, own) => ((tools = own), sleep(100))).start(),
  );
  storage.run('request', () => (tools.spawn(stubborn(20)), tools.defer(cleanup)));
  server.cancel();
  await outcome(server);
  storage.disable();
  expect(cleanup).toHaveLastReturnedWith('server');
});

describe('a failure behind a step that nobody starts', () => {
  const program = (code) =>
    runNode(['--expose-gc', '--input-type=module'], {
      input: `import * as loom from 'taskloom';
        const fail = () => { throw new Error('disk ' + 'full'); };
        const pause = () => new Promise((done) => setTimeout(done, 10));
        ${code}`,
    });
  const reports = ({ status, stderr }) => [status, stderr.split('Error: disk full').length - 1];

  test.each([
    'globalThis.kept = loom.debounce(fail, 1)().orElse(() => {});',
    'globalThis.kept = loom.all([loom.future(fail).start()]); await pause(); process.exit();',
    'await loom.scope((_, { use }) => void use(fail, fail).andThen(fail));',
  ])('is reported once, by the exit: %s', (code) => {
    expect(reports(program(code))).toEqual([0, 1]);
  });

  test('is reported when it is collected, to onSuppressed, and leaves no listener', () => {
    const { stdout, stderr } = program(`
      const before = process.listenerCount('exit');
      let heard;
      (() => void loom.future(fail, { onSuppressed: (error) => (heard = error) }).start().andThen(fail))();
      for (let round = 0; round < 50 && !heard; round++) { await pause(); gc(); }
      console.log(heard?.message, process.listenerCount('exit') - before);`);
    expect([stdout, stderr]).toEqual(['disk full 0\n', '']);
  });

  test('is not reported if it has failed its scope', () => {
    const code = 'await loom.scope((_, { spawn }) => void spawn(fail).andThen(fail)).settled();';
    expect(reports(program(code))).toEqual([0, 0]);
  });

  test('is not reported if the step is started later', () => {
    const code =
      'const step = loom.future(fail).start().orElse(() => {}); await pause(); gc(); await pause(); await step;';
    expect(reports(program(code))).toEqual([0, 0]);
  });
});
