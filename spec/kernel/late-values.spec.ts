// A value that comes too late is released, undone or checkpointed, once.
import {
  all,
  any,
  concurrencyLimit,
  deferred,
  fromCallback,
  future,
  graph,
  memoize,
  race,
  retry,
  scope,
  sleep,
  timeout,
} from 'taskloom';
import { z } from 'zod';
import {
  at,
  collectable,
  failAfter,
  hang,
  journal,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
} from '../support/harness';
import { neutralWrappers } from '../support/wrappers';

useVirtualTime();

const boom = new Error('boom');
const connect = stubborn(20, 'db');

/** What a scope that is cancelled at 5 ms releases, and when. */
async function released(acquire, options) {
  const { log, note } = journal();
  const run = scope((_, { use }) => use(acquire(), note), options);
  at(5, () => run.cancel());
  await outcome(run);
  return log;
}

/** What a run that fails at 5 ms saves and undoes of `task`. */
async function kept(task, options) {
  const [undone, store] = [[], new Map()];
  const saved = [];
  store.set = (key, record) => (
    saved.push(record.value),
    Map.prototype.set.call(store, key, record)
  );
  const run = graph()
    .task('task', task, { undo: (value) => undone.push(value), ...options })
    .task('bad', failAfter(5, boom))
    .run({ checkpoint: { store, key: 'k' } });
  await outcome(run);
  return { saved, undone };
}

describe.each(Object.entries({ ...neutralWrappers, scope: (work) => scope(() => future(work)) }))(
  'through %s',
  (_, wrap) => {
    test.each([Infinity, 0])('it is released, with grace %d', async (grace) => {
      expect(await released(() => wrap(wrap(connect)), { grace })).toEqual(['db@20']);
    });

    test('it is saved and undone', async () => {
      expect(await kept(() => future(wrap(connect)))).toEqual({ saved: ['db'], undone: ['db'] });
    });

    test('a cancel at any microtask releases it once', async () => {
      for (let offset = 0; offset < 30; offset++) {
        const release = jest.fn();
        const run = scope((_, { use }) =>
          use(
            wrap(async () => 'db'),
            release,
          ).andThen(() => sleep(5)),
        ).start();
        for (let tick = 0; tick < offset; tick++) await undefined;
        run.cancel();
        await outcome(run);
        expect(release.mock.calls).toEqual([['db']]);
      }
    });
  },
);

test.each([{ retry: 3 }, { timeout: 100 }, { retry: 3, timeout: 100 }])(
  'a task with %j is not repeated by the resumed run',
  async (options) => {
    const charge = jest.fn(connect);
    const mail = jest.fn().mockImplementationOnce(failAfter(5, boom));
    const order = graph().task('charge', charge, options).task('mail', mail);
    const checkpoint = { store: new Map(), key: 'order' };
    const first = order.run({ checkpoint });
    await outcome(first);
    expect(first.report.tasks.get('charge').status).toBe('fulfilled');
    expect((await outcome(order.run({ checkpoint }))).value.charge).toBe('db');
    expect(charge).toHaveBeenCalledTimes(1);
  },
);

describe.each([
  ['came after its timeout', () => timeout(connect, 2, { grace: Infinity })],
  ['failed its tap', () => future(() => 'db').tap(throwing(boom))],
  ['was in its tap at the cancel', () => future(() => 'db').tap((_, signal) => hang(signal))],
  ['failed its cleanup', () => future(() => 'db').ensure(throwing(new Error('leak')))],
  ['never came before until', () => retry(connect, { until: () => true })],
  [
    'was before until at the cancel',
    () => retry(() => 'db', { until: (_, signal) => hang(signal) }),
  ],
  ['never came before accept', () => any([connect], { accept: () => true })],
  ['made accept throw', () => any([() => 'db'], { accept: throwing(boom) })],
  ['had its scope cut short', () => scope((_, { spawn }) => (spawn(hang), 'db'))],
])('a value that %s', (_, make) => {
  // One of these has a failed cleanup.
  beforeEach(() => jest.spyOn(console, 'error').mockImplementation(() => {}));

  test('is released', async () => {
    expect(await released(make)).toEqual([expect.stringMatching(/^db@/)]);
  });

  test('is undone, and not saved', async () => {
    expect(await kept(make)).toEqual({ saved: [], undone: ['db'] });
  });
});

test.each([
  ['a callback', () => fromCallback((resolve) => void at(20, () => resolve('db')))],
  [
    'a deferred',
    () => {
      const { future, resolve } = deferred();
      at(20, () => resolve('db'));
      return future;
    },
  ],
  [
    'a promise that waits for a limiter',
    () => {
      const limit = concurrencyLimit(1);
      limit(() => wait(50));
      return limit(connect());
    },
  ],
  [
    'a running Future under a wrapper that never starts',
    () => timeout(future(connect).start(), 100, { signal: AbortSignal.abort() }),
  ],
  [
    'a chain that its own signal cancels',
    () => {
      const stop = new AbortController();
      at(2, () => stop.abort());
      return future(connect, { signal: stop.signal }).tap(hang);
    },
  ],
])('what comes late from %s is released', async (_, acquire) => {
  expect(await released(acquire)).toEqual(['db@20']);
});

test('what is handed to use after the cancel is released', async () => {
  const { log, note } = journal();
  const run = scope((_, { use }) => wait(10).then(() => use(connect(), note)));
  at(5, () => run.cancel());
  await outcome(run);
  expect(log).toEqual(['db@30']);
});

test('the losers of a race are released beside the winner', async () => {
  expect(await released(() => race([stubborn(1, 'winner'), stubborn(20, 'loser')]))).toEqual([
    'winner@1',
    'loser@20',
  ]);
});

test('a late value does not wait for a sibling that never stops', async () => {
  expect(await released(() => race([connect, () => new Promise(() => {})]), { grace: 0 })).toEqual([
    'db@20',
  ]);
});

test.each([
  ['all', () => all([connect])],
  ['andThen', () => future(connect).andThen((db) => db)],
  ['a declining until', () => retry(() => 'db', { until: () => false, attempts: 1 })],
])('what only goes into %s is not released', async (_, acquire) => {
  expect(await released(acquire)).toEqual([]);
});

test('fromCallback keeps a value that came before the cancel, and stops a promise that did not', async () => {
  const make = (value, onCancel) => {
    let answer;
    const call = fromCallback((resolve) => ((answer = resolve), onCancel)).start();
    answer(value);
    call.cancel('stop');
    return call.settled();
  };
  const [kept, stopped] = [jest.fn(), jest.fn()];
  expect(await make('db', kept)).toEqual({ status: 'fulfilled', value: 'db' });
  expect((await make(new Promise(() => {}), stopped)).reason).toBe('stop');
  expect([kept.mock.calls, stopped.mock.calls]).toEqual([[], [['stop']]]);
});

test('what a callback gives after its onCancel is undone, and not saved', async () => {
  const killed = () => fromCallback((resolve) => () => wait(1).then(() => resolve('db')));
  expect(await kept(killed)).toEqual({ saved: [], undone: ['db'] });
});

test.each([
  [
    'Future',
    (shared = future(() => 'db')) =>
      () =>
        shared,
  ],
  [
    'promise',
    (shared = Promise.resolve('db')) =>
      () =>
        future(shared),
  ],
  ['memoized call', () => memoize(() => 'db')],
])('a value that several attempts get from one %s is released or undone once', async (_, share) => {
  const attempts = (get = share()) =>
    retry((_, attempt) => get().tap(() => attempt === 3 || throwing(boom)()), { delay: 1 });
  expect(await released(attempts)).toHaveLength(1);
  expect(await kept(() => attempts())).toEqual({ saved: ['db'], undone: ['db'] });
});

test('a late value that does not match the output is suppressed, and harms no run', async () => {
  const [onSuppressed, undo] = [jest.fn(), jest.fn()];
  const task = jest.fn(stubborn(8, 'good')).mockImplementationOnce(stubborn(15, 7));
  const run = graph()
    .task('a', task, { timeout: 10, retry: { delay: 0 }, output: z.string(), undo })
    .run({ onSuppressed });
  expect((await outcome(run)).value).toEqual({ a: 'good' });
  expect([onSuppressed.mock.calls, undo.mock.calls]).toEqual([[[expect.any(TypeError)]], []]);
});

test('whenever the cancel comes, a sub-graph is not both undone and saved', async () => {
  const endings = new Set();
  for (let offset = 0; offset < 80; offset++) {
    const [undo, store] = [jest.fn(), new Map()];
    const inner = graph().task('vm', () => 'vm', { undo });
    const run = graph()
      .task('inner', () => inner.run({ checkpoint: { store: new Map(), key: '' } }))
      .run({ checkpoint: { store, key: '' } })
      .start();
    for (let tick = 0; tick < offset; tick++) await undefined;
    run.cancel();
    await outcome(run);
    endings.add(`${undo.mock.calls.length} undone, ${store.size} saved`);
  }
  expect([...endings]).toEqual(['0 undone, 0 saved', '1 undone, 0 saved', '0 undone, 1 saved']);
});

test('a Future that is kept does not keep the run that used it', async () => {
  const config = future(() => 1);
  const ref = await (async () => {
    const { big } = await graph()
      .task('config', () => config, { undo() {} })
      .task('big', () => ({}))
      .run();
    return new WeakRef(big);
  })();
  expect([await collectable(ref), await config]).toEqual([true, 1]);
});
