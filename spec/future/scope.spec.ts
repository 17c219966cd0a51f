import { future, memoize, race, retry, scope, timeout } from 'taskloom';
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

test('a scope waits for its children, cancels those in the background, then cleans up in reverse', async () => {
  const { log, note, task } = journal();
  let own;
  const run = scope((signal, { spawn, defer }) => {
    own = signal;
    defer(() => note('first'));
    defer(() => wait(5).then(() => note('second')));
    spawn(task('beat', 1000), { background: true });
    spawn(() => wait(10).then(() => void spawn(task('late', 10))));
    return 'result';
  });
  expect(await outcome(run)).toEqual({ value: 'result', at: 25 });
  expect(log).toEqual(['+beat@0', '+late@10', '-late@20', 'xbeat@20', 'second@25', 'first@25']);
  expect(own.aborted).toBe(false);
});

test.each([false, true])(
  'a failing child (background: %s) cancels the body and the other children',
  async (background) => {
    const { log, task } = journal();
    const onSuppressed = jest.fn();
    const body = async (signal, { spawn }) => {
      spawn(failAfter(10, boom), { background });
      await Promise.all([task('body', 100)(signal), spawn(task('awaited', 100))]);
    };
    expect(await outcome(scope(body, { onSuppressed }))).toEqual({ error: boom, at: 10 });
    expect(log.slice(2).sort()).toEqual(['xawaited@10', 'xbody@10']);
    expect(onSuppressed).not.toHaveBeenCalled();
  },
);

test('a failing body aborts what it left running on its signal', async () => {
  const { log, task } = journal();
  const run = scope((signal) =>
    Promise.all([task('stray', 100)(signal), failAfter(10, boom)(signal)]),
  );
  expect(await outcome(run)).toEqual({ error: boom, at: 10 });
  expect(log).toEqual(['+stray@0', 'xstray@10']);
});

test('cancelling one child, also as the loser of a race, leaves the rest alone', async () => {
  const run = scope((_, { spawn }) => {
    spawn(hang).cancel();
    return race([spawn(hang), spawn(after(10, 'won'))]);
  });
  expect(await outcome(run)).toEqual({ value: 'won', at: 10 });
});

test('a spawned Future that others await outlives the scope', async () => {
  const shared = future(after(20, 'shared'));
  const run = scope((_, { spawn }) => void spawn(shared, { background: true }));
  expect(await outcome(Promise.all([run, shared]))).toEqual({
    value: [undefined, 'shared'],
    at: 20,
  });
});

test('nothing is spawned once the scope has ended', async () => {
  const task = jest.fn();
  const { spawn } = await scope((_, tools) => tools);
  await expect(spawn(task)).rejects.toEqual(anAbortError);
  expect(task).not.toHaveBeenCalled();
});

test('every cleanup is tried, and each failure follows the earlier error', async () => {
  const [a, b] = [new Error('a'), new Error('b')];
  const run = scope((_, { defer }) => {
    defer(throwing(a));
    defer(() => Promise.reject(b));
    throw boom;
  });
  expect((await outcome(run)).error.errors).toEqual([boom, b, a]);
});

const connect = stubborn(20, 'db');

test.each([
  ['a task', () => connect, 20],
  ['a Future', () => future(connect), 20],
  ['a task that returns a Future', () => () => retry(connect), 20],
  [
    'a chain',
    () =>
      future(() => 1)
        .andThen(connect)
        .ensure(() => {}),
    20,
  ],
  ['a wrapped function', () => memoize(connect)(), 20],
  ['a timeout', () => timeout(connect, 10), 10],
  ['a promise', () => connect(), 5],
])('use releases what %s acquires after a cancel', async (_, acquire, end) => {
  const { log, note } = journal();
  const run = scope(async (_, { use }) =>
    note(await use(acquire(), (db) => note(`release ${db}`))),
  );
  at(5, () => run.cancel('stop'));
  expect(await outcome(run)).toEqual({ error: 'stop', at: end });
  expect(log).toEqual(['release db@20']);
});

test('use releases in reverse order of acquisition, after the children', async () => {
  const { log, note, task } = journal();
  const run = scope(async (_, { use, spawn }) => {
    await use(() => 'a', note);
    await use(after(5, 'b'), note);
    spawn(task('child', 5));
  });
  await outcome(run);
  expect(log).toEqual(['+child@5', '-child@10', 'b@10', 'a@10']);
});

test('a failure to acquire can be caught; unheard, it fails the scope', async () => {
  const release = jest.fn();
  expect(await scope((_, { use }) => use(throwing(boom), release).catch(() => 'caught'))).toBe(
    'caught',
  );
  await expect(scope((_, { use }) => void use(throwing(boom), release))).rejects.toBe(boom);
  expect(release).not.toHaveBeenCalled();
});
