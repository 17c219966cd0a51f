// Every export that returns a Future, in the form that the conformance spec needs.
import { EventEmitter } from 'node:events';
import * as loom from 'taskloom';
import { ambient, currentSignal } from 'taskloom/ambient';
import { loadGraph } from 'taskloom/definition';
import { stream } from 'taskloom/stream';
import { z } from 'zod';
import { docsCombinator } from './docs';
import { lockingStore } from './stores';

const first = ([value]) => value;
const one = () => loom.future(() => 1);
const wrapped = (wrap) => ({
  make: (task, options) => wrap((_, signal) => task(signal))('argument', options),
  eager: true,
});
const streamOf = (task) => stream([1]).mapAsync((_, signal) => task(signal));
const orBetter = docsCombinator();
const cause = (error) => error.cause;

/**
 * `make(task, options)` returns a Future that runs `task` once, without delay.
 * `value` and `error` find the task's result in the Future's; `absorbs` says that a failure
 * arrives inside a value; `eager` that the call itself starts the work; `timed` that it does so
 * through a timer of 0 ms.
 */
export const withTask = {
  future: { make: (task, options) => loom.future(task, options) },
  'Future.andThen': {
    make: (task, options) => one().andThen((_, signal) => task(signal), options),
  },
  'Future.orElse': {
    make: (task, options) =>
      loom
        .future(() => Promise.reject(new Error('first')))
        .orElse((_, signal) => task(signal), options),
  },
  'Future.tap': {
    make: (task, options) => loom.future(() => 'value').tap((_, signal) => task(signal), options),
  },
  'Future.ensure': { make: (task, options) => loom.future(task).ensure(() => {}, options) },
  'Future.settled': {
    make: (task, options) => loom.future(task).settled(options),
    value: ({ value }) => value,
    absorbs: ({ reason }) => reason,
  },
  scope: { make: (task, options) => loom.scope((signal) => task(signal), options) },
  'scope (spawn)': {
    make: (task, options) => loom.scope(async (_, { spawn }) => await spawn(task), options),
  },
  'scope (use)': {
    make: (task, options) => loom.scope(async (_, { use }) => await use(task, () => {}), options),
  },
  all: { make: (task, options) => loom.all([task, () => 2], options), value: first },
  allSettled: {
    make: (task, options) => loom.allSettled([task], options),
    value: ([{ value }]) => value,
    absorbs: ([{ reason }]) => reason,
  },
  'allSettled (timeout)': {
    make: (task, options) => loom.allSettled([task], { timeout: 1000, ...options }),
    value: ([{ value }]) => value,
    absorbs: ([{ reason }]) => reason,
  },
  sequence: {
    make: (task, options) => loom.sequence({ a: () => 1, b: task }, options),
    value: ({ b }) => b,
  },
  race: { make: (task, options) => loom.race([task, new Promise(() => {})], options) },
  any: { make: (task, options) => loom.any([task], options), error: ({ errors }) => errors[0] },
  'any (accept, stagger)': {
    make: (task, options) =>
      loom.any([task], { accept: async () => true, stagger: 5000, ...options }),
    error: ({ errors }) => errors[0],
  },
  map: {
    make: (task, options) => loom.map([1], (_, signal) => task(signal), options),
    value: first,
  },
  'map (async iterable)': {
    make: (task, options) =>
      loom.map(
        (async function* () {
          yield 1;
        })(),
        (_, signal) => task(signal),
        options,
      ),
    value: first,
  },
  retry: {
    make: (task, options) =>
      loom.retry((signal) => task(signal), { retryIf: () => false, ...options }),
  },
  'retry (maxTime)': {
    make: (task, options) =>
      loom.retry((signal) => task(signal), { attempts: 1, maxTime: 1000, ...options }),
  },
  timeout: { make: (task, options) => loom.timeout(task, 1000, options) },
  'the combinator of docs/architecture.md': {
    make: (task, options) =>
      orBetter(
        () => 'will not do',
        task,
        () => false,
        options,
      ),
  },
  concurrencyLimit: {
    make: (task, options) => loom.concurrencyLimit(1)(task, options),
    eager: true,
  },
  'concurrencyLimit (queued)': {
    make(task, options) {
      const limit = loom.concurrencyLimit(1);
      limit(() => {});
      return limit(task, options);
    },
    eager: true,
  },
  rateLimit: {
    make: (task, options) => loom.rateLimit({ limit: 1, per: 1000 })(task, options),
    eager: true,
  },
  combineLimits: {
    make(task, options) {
      const slot = loom.concurrencyLimit(1);
      slot(() => {});
      return loom.combineLimits([slot, loom.rateLimit({ limit: 1, per: 1000 })])(task, options);
    },
    eager: true,
  },
  keyedLimit: {
    make: (task, options) =>
      loom.keyedLimit(() => loom.concurrencyLimit(1))(task, { key: 1, ...options }),
    eager: true,
  },
  'keyedLimit (breaker)': {
    make: (task, options) =>
      loom.keyedLimit(() => loom.circuitBreaker())(task, { key: 1, ...options }),
    eager: true,
  },
  circuitBreaker: { make: (task, options) => loom.circuitBreaker()(task, options), eager: true },
  'latest (no overlap)': wrapped((fn) => loom.latest(fn, { overlap: false })),
  'debounce (leading)': wrapped((fn) => loom.debounce(fn, 1000, { leading: true })),
  'Debounced.flush': {
    make(task, options) {
      // The call that is flushed leaves, so that only the flush wants the run.
      const save = loom.debounce((_, signal) => (call.cancel(), task(signal)), 1000);
      const call = save('argument');
      let flushed;
      try {
        return (flushed = save.flush(options));
      } finally {
        if (!flushed || flushed.state === 'cancelled') call.cancel();
      }
    },
    depth: 50, // deeper, the call's start is put off, and its parent would start the flush first
    eager: true,
  },
  latest: wrapped((fn) => loom.latest(fn)),
  'latest (delay)': { ...wrapped((fn) => loom.latest(fn, { delay: 0 })), timed: true },
  exhaust: wrapped((fn) => loom.exhaust(fn)),
  memoize: wrapped((fn) => loom.memoize(fn)),
  debounce: { ...wrapped((fn) => loom.debounce(fn, 0, { maxWait: 1000 })), timed: true },
  throttle: wrapped((fn) => loom.throttle(fn, 1000)),
  batch: {
    make: (task, options) =>
      loom.batch(() => loom.all([task]), { maxSize: 1 })('argument', options),
    eager: true,
  },
  graph: {
    make: (task, options) =>
      loom
        .graph()
        .task('a', () => 1)
        .task('b', ['a'], (_, signal) => task(signal))
        .run(options),
    value: ({ b }) => b,
    error: cause,
  },
  'graph (input, output, pool, undo)': {
    make: (task, options) =>
      loom
        .graph()
        .input('id', z.number())
        .task('a', task, { output: z.unknown(), pool: 'p', undo() {} })
        .run({ given: { id: 1 }, pools: { p: 1 }, ...options }),
    value: ({ a }) => a,
    error: cause,
  },
  'graph (checkpoint)': {
    make: (task, options) =>
      loom
        .graph()
        .task('a', task)
        .run({ checkpoint: { store: new Map(), key: '' }, ...options }),
    value: ({ a }) => a,
    error: cause,
  },
  'graph (lock)': {
    make: (task, options) =>
      loom
        .graph()
        .task('a', task)
        .run({ checkpoint: { store: lockingStore(), key: '', ifBusy: 'wait' }, ...options }),
    value: ({ a }) => a,
    error: cause,
  },
  'Graph.each': {
    make: (task, options) =>
      loom
        .graph()
        .task('list', () => [1])
        .each('all', 'list', (_, signal) => task(signal), { concurrency: 1 })
        .run(options),
    value: ({ all }) => all[0],
    error: cause,
  },
  'Graph.include': {
    make: (task, options) =>
      loom.graph().include('inner', [], loom.graph().task('a', task)).run(options),
    value: ({ inner }) => inner.a,
    error: cause,
  },
  'graph (around)': {
    make: (task, options) =>
      loom
        .graph()
        .task('a', task)
        .run({ around: (_, run) => run(), ...options }),
    value: ({ a }) => a,
    error: cause,
  },
  loadGraph: {
    make: (task, options) =>
      loadGraph({ tasks: [{ id: 'a', run: 'it' }] }, { it: (_, signal) => task(signal) }).run(
        options,
      ),
    value: ({ a }) => a,
    error: cause,
  },
  'Stream.toArray': { make: (task, options) => streamOf(task).toArray(options), value: first },
  'Stream.first': { make: (task, options) => streamOf(task).first(options) },
  'Stream.last': { make: (task, options) => streamOf(task).last(options) },
  'Stream.reduce': {
    make: (task, options) => streamOf(task).reduce((_, value) => value, 0, options),
  },
  'Stream.forEach': {
    make: (task, options) => stream([1]).forEach((_, signal) => task(signal), options),
    value: () => 'value',
  },
  graphFrom: {
    make: (task, options) =>
      loom
        .graphFrom([{ id: 'a', run: (_, signal) => task(signal), retry: 1, when: () => true }])
        .run(options),
    value: ({ a }) => a,
    error: cause,
  },
};

/** `make(options)` returns a Future that runs no task, and what makes it succeed within 10 ms. */
export const withoutTask = {
  sleep: (options) => [loom.sleep(10, options), () => {}],
  deferred(options) {
    const { future, resolve } = loom.deferred(options);
    return [future, resolve];
  },
  fromCallback(options) {
    const register = (resolve) => {
      const timer = setTimeout(resolve, 10);
      return () => clearTimeout(timer);
    };
    return [loom.fromCallback(register, options), () => {}];
  },
  'Graph.clearCheckpoint'(options) {
    let resolve;
    const promise = new Promise((done) => (resolve = done));
    const store = { get() {}, set() {}, delete: () => promise };
    return [loom.graph().task('a', one).clearCheckpoint({ store, key: '' }, options), resolve];
  },
  ...Object.fromEntries(
    ['readCheckpoint', 'rollback'].map((method) => [
      `Graph.${method}`,
      (options) => {
        let resolve;
        const promise = new Promise((done) => (resolve = done));
        const store = { get: () => promise, set() {}, delete() {} };
        const call = loom.graph().task('a', one)[method]({ store, key: '' }, options);
        return [method === 'rollback' ? call : call.andThen(() => {}), () => resolve()];
      },
    ]),
  ),
  'Graph.answer'(options) {
    let resolve;
    const promise = new Promise((done) => (resolve = done));
    const store = { get() {}, set: () => promise, delete() {} };
    return [
      loom.graph().wait('w', [], z.number()).answer({ store, key: '' }, 'w', 1, options),
      resolve,
    ];
  },
  'Limiter.idle'(options) {
    const limit = loom.concurrencyLimit(1);
    let resolve;
    limit(() => new Promise((done) => (resolve = done)));
    return [limit.idle(options), resolve];
  },
  waitForEvent(options) {
    const emitter = new EventEmitter();
    return [loom.waitForEvent(emitter, 'ping', options), () => emitter.emit('ping')];
  },
};

/**
 * A subject inside `ambient`. It is awaited by an async function, its task is one, and no signal is
 * passed: only `ambient` has the options, but for the `grace` that each level needs for itself.
 */
export const underAmbient = (subject) => ({
  ...subject,
  eager: false,
  depth: subject.depth ?? 400, // each level is three operations more, which is far beyond where the kernel unwinds
  make: (task, options) =>
    ambient(
      async () =>
        await subject.make(async () => await task(currentSignal()), { grace: options?.grace }),
      options,
    ),
});

/** The same for a subject without a task. */
export const awaitedUnderAmbient = (make) => (options) => {
  const [run, finish] = make();
  return [ambient(async () => await run, options), finish];
};

/** The exports that make no Future. A new export must be listed here or above. */
export const others = [
  'CheckpointBusyError',
  'CircuitOpenError',
  'Future',
  'GraphDefinitionError',
  'GraphError',
  'GraphInputError',
  'GraphWaitingError',
  'QueueFullError',
  'RetryError',
  'TimeoutError',
  'backoff',
  'cancelToken',
  'isAbortError',
  'retryAfter',
];
