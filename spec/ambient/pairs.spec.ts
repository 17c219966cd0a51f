// Where ambient meets Promise.all, retry, scopes and iterators.
import { AsyncLocalStorage } from 'node:async_hooks';
import { concurrencyLimit, future, graph, retry, scope, sleep, timeout } from 'taskloom';
import { ambient, shield } from 'taskloom/ambient';
import { interval, stream } from 'taskloom/stream';
import {
  after,
  at,
  failAfter,
  hang,
  journal,
  outcome,
  throwing,
  useVirtualTime,
  wait,
} from '../support/harness';

useVirtualTime();

const reason = new Error('the reason');
const boom = new Error('boom');

async function cancelAt(ms, work) {
  const suppressed = [];
  const run = ambient(work, {
    onSuppressed: (error) => suppressed.push(error.errors?.[1] ?? error),
  });
  at(ms, () => run.cancel(reason));
  return { ...(await outcome(run)), suppressed };
}

test.each([
  [
    'an undo',
    () =>
      graph()
        .task('a', () => 1, { undo: () => wait(5).then(throwing(boom)) })
        .task('b', hang)
        .run(),
  ],
  ['a cleanup', () => sleep(100).ensure(() => wait(5).then(throwing(boom)))],
  ['a shield', () => shield(failAfter(10, boom))],
])(
  'the failure of %s is waited for and heard, though Promise.all has given up on it',
  async (_, make) => {
    const { error, at, suppressed } = await cancelAt(5, () => Promise.all([sleep(100), make()]));
    expect([error, at, suppressed.length]).toEqual([reason, 10, 1]);
    expect(suppressed[0].cause ?? suppressed[0]).toBe(boom);
  },
);

test('a scope releases its resource after a shield has ended, and with its signal open', async () => {
  const { log, note, task } = journal();
  const work = scope(async (_, { use }) => {
    await use(
      (signal) => ({ signal }),
      ({ signal }) => note(`released, aborted: ${signal.aborted}`),
    );
    await Promise.all([shield(task('commit', 20)), sleep(100)]);
  });
  await cancelAt(5, work);
  expect(log).toEqual(['+commit@0', '-commit@20', 'released, aborted: false@20']);
});

test('the failure of a use that a task has stopped waiting for is heard', async () => {
  const work = scope(async (_, { use }) => {
    const acquired = use(
      () => wait(20).then(throwing(boom)),
      () => {},
    );
    await timeout(async () => await acquired, 5).settled();
  });
  expect((await cancelAt(100, work)).suppressed).toEqual([boom]);
});

test('retry spares an iterator and a call that were made before it', async () => {
  const run = ambient(async () => {
    const [ticks, config] = [
      interval(1)[Symbol.asyncIterator](),
      concurrencyLimit(1)(after(50, 'config')),
    ];
    const attempt = async (_, n) =>
      Promise.all([ticks.next(), config, n === 2 || future(failAfter(5, boom))]);
    return await retry(attempt, { delay: 1 }).ensure(ticks.return);
  });
  expect((await outcome(run)).value).toEqual([{ done: false, value: 1 }, 'config', true]);
});

test("a cancel reaches a generator's call from an earlier read", async () => {
  let next;
  const pages = stream(async function* () {
    next = concurrencyLimit(1)(hang);
    yield 1;
    yield await next;
  });
  await cancelAt(5, pages.toArray());
  expect(next.state).toBe('cancelled');
});

test('the starter takes a Future back after another task has waited for it', async () => {
  let started;
  await cancelAt(20, async () => {
    started = future(hang).start();
    await timeout(async () => await started, 5).settled();
    await started;
  });
  expect([started.state, (await started.settled()).reason]).toEqual(['cancelled', reason]);
});

test('a call that is left behind runs on once the Future that its task returned has its value', async () => {
  let left;
  await cancelAt(5, async () => {
    await future(() => ((left = concurrencyLimit(1)(after(20))), sleep(1)));
    await sleep(100);
  });
  expect(left.state).toBe('fulfilled');
});

test('a task that passes on the cancel of its child is cancelled, and is not retried', async () => {
  const limit = concurrencyLimit(1);
  limit(after(10));
  const work = jest.fn();
  const run = ambient(retry(async () => await limit(work)));
  at(5, () => limit.clear(reason));
  expect([await outcome(run), run.state, work.mock.calls]).toEqual([
    { error: reason, at: 5 },
    'cancelled',
    [],
  ]);
});

test('so is a task whose Promise.all passes on the first of several cancels', async () => {
  const children = [sleep(100), sleep(100)];
  const run = ambient(retry(() => Promise.all(children)));
  at(5, () => children.forEach((child) => child.cancel()));
  expect([(await outcome(run)).at, run.state]).toEqual([5, 'cancelled']);
});

test('a Future that is taken back after the cancel gets its reason', async () => {
  let started;
  await cancelAt(5, async () => ((started = future(hang).start()), await wait(10), await started));
  expect((await started.settled()).reason).toBe(reason);
});

test('a shield that is awaited twice is heard once', async () => {
  const work = shield(failAfter(10, boom));
  expect((await cancelAt(5, () => Promise.all([work, work, sleep(100)]))).suppressed).toEqual([
    boom,
  ]);
});

test('the next step keeps its async context, whatever that of an await that was left behind', async () => {
  const storage = new AsyncLocalStorage();
  const leave = () => storage.run('inner', () => Promise.race([sleep(30), sleep(1)]));
  const run = ambient(
    sleep(1)
      .andThen(leave)
      .andThen(() => storage.getStore()),
  );
  expect((await storage.run('outer', () => outcome(run))).value).toBe('outer');
  storage.disable();
});
