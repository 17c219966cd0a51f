import { AsyncLocalStorage } from 'node:async_hooks';
import { concurrencyLimit, graph } from 'taskloom';
import {
  after,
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
const plain = (_, run) => run();

test('it wraps each task that starts, with its retries, and only that task sees its context', async () => {
  const [storage, { log, note }] = [new AsyncLocalStorage(), journal()];
  const seen = () => note(storage.getStore());
  const flaky = jest.fn(seen).mockImplementationOnce(() => (seen(), throwing(boom)()));
  const around = (id, run) =>
    storage.run(`${storage.getStore()} > ${id}`, () => run().finally(() => note(`end ${id}`)));
  const job = graph()
    .task('a', flaky, { retry: { delay: 10 } })
    .task('skipped', seen, { when: () => false })
    .task('list', ['a'], () => [1])
    .each('all', 'list', seen);
  await storage.run('run', () => outcome(job.run({ around }).start()));
  storage.disable();
  expect(log).toEqual([
    'run > a@0',
    'run > a@10',
    'end a@10',
    'end list@10',
    'run > all/1@10',
    'end all/1@10',
  ]);
});

test.each([
  ['swallows the failure', (_, run) => run().catch(() => 'fine'), []],
  ['forgets to return', (_, run) => void run(), []],
  ['throws another error', (_, run) => run().catch(throwing(new Error('mine'))), ['mine']],
  [
    'calls run twice',
    (_, run) => (run(), run()),
    ['around must call run once for "a", and return its promise'],
  ],
])('if it %s, the task still has its own outcome', async (_, around, heard) => {
  const onSuppressed = jest.fn();
  const { error, at: end } = await outcome(
    graph().task('a', failAfter(10, boom)).run({ around, onSuppressed }),
  );
  expect({
    cause: error.cause,
    end,
    heard: onSuppressed.mock.calls.map(([{ message }]) => message),
  }).toEqual({ cause: boom, end: 10, heard });
});

test.each([
  [() => {}, 'around did not call run for "a"'],
  [throwing(boom), 'boom'],
])('if it does not call run, the task fails with no fallback (%#)', async (around, message) => {
  await expect(
    graph()
      .task('a', hang, { fallback: () => 1 })
      .run({ around }),
  ).rejects.toThrow(`Task "a" failed: ${message}`);
});

test('it can be a limiter, and a cancel reaches the running and the waiting task', async () => {
  const [limit, { log, task }] = [concurrencyLimit(1), journal()];
  const run = graph()
    .task('a', task('a', 50))
    .task('b', task('b', 50))
    .run({ around: (_, start) => limit(start) });
  at(10, () => run.cancel('stop'));
  expect(await outcome(run)).toEqual({ error: 'stop', at: 10 });
  expect(log).toEqual(['+a@0', 'xa@10']);
});

test('after a cancel, a late call of run starts nothing', async () => {
  const never = jest.fn();
  const run = graph()
    .task('a', never)
    .run({ around: (_, start) => wait(20).then(start) });
  at(10, () => run.cancel('stop'));
  expect(await outcome(run)).toEqual({ error: 'stop', at: 20 });
  expect(never).not.toHaveBeenCalled();
});

test('values that come after a timeout or a cancel are still undone', async () => {
  const undo = jest.fn();
  const run = graph()
    .task('timed', stubborn(30, 'timed'), { timeout: 20, undo, fallback: () => null })
    .task('late', stubborn(50, 'late'), { undo })
    .run({ around: plain });
  at(40, () => run.cancel());
  await outcome(run);
  expect(undo.mock.calls.flat()).toEqual(['late', 'timed']);
});

test('a value that came before the cancel is not late because around is slow, and a success aborts no signal', async () => {
  const slow = (_, run) => run().finally(() => wait(20));
  const run = graph().task('a', after(5, 1)).run({ around: slow });
  at(10, () => run.cancel());
  await outcome(run);
  expect(run.report.tasks.get('a')).not.toHaveProperty('late');
  expect(
    (
      await outcome(
        graph()
          .task('a', (signal) => signal)
          .run({ around: slow }),
      )
    ).value.a.aborted,
  ).toBe(false);
});

test('a value is undone in its turn, although around outlasts the grace', async () => {
  const undo = jest.fn();
  const around = (id, run) => run().finally(() => id === 'server' && wait(500));
  const job = graph()
    .task('net', () => 'net', { undo })
    .task('server', ['net'], () => 'server', { undo })
    .task('bad', failAfter(10, boom));
  await outcome(job.run({ around, grace: 20 }));
  expect(undo.mock.calls.flat()).toEqual(['server', 'net']);
});
