import * as loom from 'taskloom';
import { concat, createStream, interval, merge, stream, subject, zip } from 'taskloom/stream';
import { flush } from './support/harness';

const {
  all,
  allSettled,
  any,
  backoff,
  cancelToken,
  fromCallback,
  future,
  Future,
  graph,
  GraphDefinitionError,
  graphFrom,
  map,
  race,
  retry,
  scope,
  sequence,
  sleep,
  timeout,
  waitForEvent,
} = loom;

const run = jest.fn();
const one = () => graph().task('user', run);
const WORK = 'a task (a function), a Future or a promise';
const SOURCE = 'an iterable, an async iterable, a Future, or a function that gives an iterable';
const slot = loom.concurrencyLimit(1);
const keyed = () => loom.keyedLimit(() => slot);
const COUNT = 'a whole number of 1 or more, or Infinity';
const TIME = 'a number of milliseconds, 0 or more';

test.each([
  [() => future(42), TypeError, `work must be ${WORK}, got 42`],
  [() => new Future(run), TypeError, 'Future has no public constructor: call future(work)'],
  [() => future(run).andThen(null), TypeError, 'next must be a function, got null'],
  [
    () => future(run).ensure(Promise.resolve()),
    TypeError,
    'cleanup must be a function, got a promise',
  ],
  [() => scope(), TypeError, 'body must be a function, got undefined'],
  [() => fromCallback({}), TypeError, 'register must be a function, got an object'],
  [() => cancelToken({ signal: [{}] }), TypeError, 'signal must be an AbortSignal, got an object'],
  [() => all([run, 'text']), TypeError, `works[1] must be ${WORK}, got "text"`],
  [() => all(new Set([run, 1n])), TypeError, `works[1] must be ${WORK}, got 1n`],
  [() => sequence({ run, b: undefined }), TypeError, `works["b"] must be ${WORK}, got undefined`],
  [
    () => all(future(run)),
    TypeError,
    'works must be an array, a record or an iterable of tasks, Futures or promises, got a Future',
  ],
  [
    () => all([run], run),
    TypeError,
    'options must be an object such as { signal }, got a function',
  ],
  [() => all([run], { concurrency: 0 }), RangeError, `concurrency must be ${COUNT}, got 0`],
  [() => map([1], run, { concurrency: 1.5 }), RangeError, `concurrency must be ${COUNT}, got 1.5`],
  [() => any([run], { concurrency: '2' }), TypeError, `concurrency must be ${COUNT}, got "2"`],
  [() => allSettled([run], { timeout: NaN }), RangeError, `timeout must be ${TIME}, got NaN`],
  [() => race([]), RangeError, 'works must hold at least one task, Future or promise, got none'],
  [() => map(5, run), TypeError, 'items must be an iterable or an async iterable, got 5'],
  [
    () => retry(Promise.resolve()),
    TypeError,
    'task must be a function, since a Future or promise cannot run twice, got a promise',
  ],
  [
    () => retry(future(run)),
    TypeError,
    'task must be a function, since a Future or promise cannot run twice, got a Future',
  ],
  [() => retry(run, { attempts: 0 }), RangeError, `attempts must be ${COUNT}, got 0`],
  [() => backoff({ factor: 0.5 }), RangeError, 'factor must be a number of 1 or more, got 0.5'],
  [() => timeout(run), TypeError, `ms must be ${TIME}, got undefined`],
  [() => sleep(-1), RangeError, `ms must be ${TIME}, got -1`],
  [
    () => sleep(1, new AbortController().signal),
    TypeError,
    'options must be an object such as { signal }, got an AbortSignal',
  ],
  [
    () => waitForEvent({}, 'x'),
    TypeError,
    'target must be an EventTarget or an EventEmitter, got an object',
  ],
  [() => one().run({ concurrency: 0 }), RangeError, `concurrency must be ${COUNT}, got 0`],
  [
    () => one().run({ targets: 'user' }),
    TypeError,
    'targets must be an array of task ids, got "user"',
  ],
  [() => one().run({ given: new Map() }), TypeError, 'given must be a plain object, got a Map'],
  [() => one().task(7, run), TypeError, 'id must be a string, got 7'],
  [
    () => one().task('a', 'user', run),
    TypeError,
    'Task "a": needs must be an array of task ids, got "user"',
  ],
  [
    () => one().task('a', future(run)),
    TypeError,
    'Task "a": run must be a function, since a graph can run many times, got a Future',
  ],
  [
    () => one().task('a', run, { retry: { attempts: 0 } }),
    RangeError,
    `Task "a": retry.attempts must be ${COUNT}, got 0`,
  ],
  [
    () => one().task('a', run, { cost: -1 }),
    RangeError,
    'Task "a": cost must be a finite number of 0 or more, got -1',
  ],
  [
    () => graphFrom([{ id: 'a', run }, null]),
    TypeError,
    'tasks[1] must be an object such as { id, needs, run }, got null',
  ],
  [
    () => one().task('user', run),
    GraphDefinitionError,
    'The id "user" is used twice. Give each task its own.',
  ],
  [
    () =>
      graphFrom([
        { id: '\x1b\x9b', run },
        { id: '\x1b\x9b', run },
      ]),
    GraphDefinitionError,
    'The id "\\u001b\\u009b" is used twice. Give each task its own.',
  ],
  [
    () => one().task('a', ['usre'], run),
    GraphDefinitionError,
    'Task "a" needs the unknown task "usre". Did you mean "user"?',
  ],
  [
    () => graphFrom([{ id: 'a', needs: ['toString'], run }]),
    GraphDefinitionError,
    'Task "a" needs the unknown task "toString".',
  ],
  [
    () => one().run({ targets: ['USER'] }),
    GraphDefinitionError,
    'targets names the unknown task "USER". Did you mean "user"?',
  ],
  [
    () => one().run({ given: { users: 1 } }),
    GraphDefinitionError,
    'given names the unknown task "users". Did you mean "user"?',
  ],
  [
    () => one().task('a', ['a'], run),
    GraphDefinitionError,
    'Tasks form a cycle, each needing the next: "a" → "a"',
  ],
  [
    () => one().run({ checkpoint: { store: new Set(), key: '' } }),
    TypeError,
    'checkpoint.store must be a store with get, set and delete, such as a Map, got a Set',
  ],
  [
    () => one().clearCheckpoint({ store: new Map() }),
    TypeError,
    'checkpoint.key must be a string, got undefined',
  ],
  [() => loom.concurrencyLimit(0), RangeError, `concurrency must be ${COUNT}, got 0`],
  [
    () => (loom.concurrencyLimit(1).concurrency = -1),
    RangeError,
    `concurrency must be ${COUNT}, got -1`,
  ],
  [() => loom.concurrencyLimit(1)('text'), TypeError, `work must be ${WORK}, got "text"`],
  [
    () => loom.concurrencyLimit(1, { maxPending: -1 }),
    RangeError,
    'maxPending must be a whole number of 0 or more, or Infinity, got -1',
  ],
  [() => loom.rateLimit(5), TypeError, 'options must be an object such as { limit, per }, got 5'],
  [
    () => loom.rateLimit({ per: 10 }),
    TypeError,
    'limit must be a finite number of 1 or more, got undefined',
  ],
  [
    () => loom.rateLimit({ limit: 5, per: 0 }),
    RangeError,
    'per must be a finite number of milliseconds above 0, got 0',
  ],
  [
    () => loom.rateLimit({ limit: 5, per: 1, strategy: 'toString' }),
    RangeError,
    'strategy must be "sliding" or "bucket", got "toString"',
  ],
  [
    () => loom.rateLimit({ limit: 5, per: 1 })(run, { weight: 6 }),
    RangeError,
    'weight must be a number from 0 to the limit, 5, got 6',
  ],
  [
    () => loom.rateLimit({ limit: 5, per: 1 }).pause(NaN),
    RangeError,
    'ms must be a finite number of milliseconds, 0 or more, got NaN',
  ],
  [() => loom.combineLimits([]), RangeError, 'limiters must hold at least one limiter, got none'],
  [
    () => loom.combineLimits(slot),
    TypeError,
    'limiters must be an array of limiters, got a function',
  ],
  [
    () => loom.combineLimits([slot, loom.combineLimits([slot])]),
    TypeError,
    'limiters must have each member once, but limiters[1] repeats limiters[0]',
  ],
  ...[run, keyed(), loom.circuitBreaker()].map((member) => [
    () => loom.combineLimits([slot, member]),
    TypeError,
    'limiters[1] must be made by concurrencyLimit, rateLimit or combineLimits, got a function',
  ]),
  [
    () => loom.combineLimits([slot, loom.rateLimit({ limit: 2, per: 1 })])(run, { weight: 3 }),
    RangeError,
    'weight must be a number from 0 to the limit, 2, got 3',
  ],
  [() => slot(run, { priority: NaN }), RangeError, 'priority must be a number, got NaN'],
  [() => keyed()(run), TypeError, 'key must be a value, such as a host name, got undefined'],
  [
    () => keyed().pause(1, undefined),
    TypeError,
    'key must be a value, such as a host name, got undefined',
  ],
  [
    () => loom.keyedLimit(() => 2)(run, { key: 1 }),
    TypeError,
    'The result of make must be made by concurrencyLimit, rateLimit, combineLimits or circuitBreaker, got 2',
  ],
  [
    () => (loom.rateLimit({ limit: 1, per: 1 }).limit = 0),
    RangeError,
    'limit must be a finite number of 1 or more, got 0',
  ],
  [() => loom.circuitBreaker({ failures: 0 }), RangeError, `failures must be ${COUNT}, got 0`],
  [
    () => loom.circuitBreaker({ failures: { ratio: 50 } }),
    RangeError,
    'failures.ratio must be a number above 0 and at most 1, got 50',
  ],
  [() => retry(run, { maxTime: -1 }), RangeError, `maxTime must be ${TIME}, got -1`],
  [
    () => loom.memoize(run).set(1, Promise.resolve()),
    TypeError,
    'value must be the result itself: await it first, got a promise',
  ],
  [() => loom.latest(run, { delay: '1' }), TypeError, `delay must be ${TIME}, got "1"`],
  [() => loom.exhaust(), TypeError, 'fn must be a function, got undefined'],
  [() => loom.debounce(run), TypeError, `ms must be ${TIME}, got undefined`],
  [
    () => loom.throttle(run, 1, { trailing: 0 }),
    TypeError,
    'trailing must be true or false, got 0',
  ],
  [() => loom.memoize(run, { ttl: -1 }), RangeError, `ttl must be ${TIME}, got -1`],
  [() => loom.batch(run, { maxSize: 0 }), RangeError, `maxSize must be ${COUNT}, got 0`],
  [() => stream(42), TypeError, `source must be ${SOURCE}, got 42`],
  [() => merge([run, null]), TypeError, `sources[1] must be ${SOURCE}, got null`],
  [
    () => concat(stream(run)),
    TypeError,
    'sources must be an array or other iterable of sources, got an object',
  ],
  [() => zip({ a: run, b: {} }), TypeError, `sources["b"] must be ${SOURCE}, got an object`],
  [() => stream(run).chunk({ size: 0 }), RangeError, `size must be ${COUNT}, got 0`],
  [() => stream(run).chunk(5), TypeError, 'options must be an object such as { size }, got 5'],
  [
    () => stream(run).chunk({}),
    TypeError,
    'options must have a size, time, quiet or boundary, got none',
  ],
  [() => stream(run).debounce(-1), RangeError, `ms must be ${TIME}, got -1`],
  [
    () => stream(run).take(-1),
    RangeError,
    'count must be a whole number of 0 or more, or Infinity, got -1',
  ],
  [() => stream(run).switchMap(), TypeError, 'fn must be a function, got undefined'],
  [() => stream(run).retry(0), RangeError, `attempts must be ${COUNT}, got 0`],
  [() => interval(-5), RangeError, `ms must be ${TIME}, got -5`],
  [
    () => createStream(run, { overflow: 'drop' }),
    RangeError,
    'overflow must be "error", "drop-oldest" or "drop-newest", got "drop"',
  ],
  [
    () => subject({ replay: 5, capacity: 2 }),
    RangeError,
    'capacity must be at least replay, 5, got 2',
  ],
])('%# is refused at the call, and nothing starts', async (call, Kind, message) => {
  const error = thrownBy(call);
  expect([error.constructor, error.message]).toEqual([Kind, message]);
  await flush();
  expect(run).not.toHaveBeenCalled();
});

function thrownBy(call) {
  try {
    call();
  } catch (error) {
    return error;
  }
}

test('a cycle is listed without the tasks that only lead to it', () => {
  const tasks = Object.entries({ lead: ['a'], a: ['free', 'b'], b: ['c'], c: ['a'], free: [] });
  const error = thrownBy(() => graphFrom(tasks.map(([id, needs]) => ({ id, needs, run }))));
  expect([error.cycle, error instanceof TypeError]).toEqual([['a', 'b', 'c'], true]);
});

test('a cycle of 100,000 tasks is found, and its message stays short', () => {
  const size = 100_000;
  const error = thrownBy(() =>
    graphFrom(
      Array.from({ length: size }, (_, n) => ({ id: `${n}`, needs: [`${(n + 1) % size}`], run })),
    ),
  );
  expect(error.cycle).toHaveLength(size);
  expect(error.message).toMatch(/"9" → … \(99990 more\) → "0"$/);
});

test('a refused task leaves its graph as it was', async () => {
  const base = graph().task('a', () => 1);
  expect(() => base.task('b', ['a', 'nope'], run)).toThrow(GraphDefinitionError);
  expect(await base.task('b', [], (inputs) => inputs).run()).toEqual({ a: 1, b: {} });
});
