import { getEventListeners } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext, runInThisContext } from 'node:vm';

/** Jest hands specs a copy of `process`, which hears nothing. */
const realProcess = runInThisContext('process');

/** Lets every microtask run, and Node report unhandled rejections. No virtual time passes. */
export const flush = () => new Promise((resolve) => setImmediate(resolve));

export const now = () => performance.now();
export const listenerCount = (signal) => getEventListeners(signal, 'abort').length;

export async function advance(ms) {
  await jest.advanceTimersByTimeAsync(ms);
  await flush();
}

let unhandled = [];

/** The unhandled rejections so far. Taking them marks them as expected. */
export async function takeUnhandled() {
  await flush();
  return unhandled.splice(0);
}

/** Fake timers for each spec, which fails if it leaves a timer, a warning or an unhandled rejection. */
export function useVirtualTime() {
  let jestListeners;
  let warnings;
  const onUnhandled = (error) => unhandled.push(error);
  const onWarning = ({ name }) => name === 'PromiseRejectionHandledWarning' || warnings.push(name);

  beforeEach(() => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'], timerLimit: 1_000_000 });
    unhandled = [];
    warnings = [];
    jestListeners = realProcess.listeners('unhandledRejection');
    realProcess.removeAllListeners('unhandledRejection');
    realProcess.on('unhandledRejection', onUnhandled).on('warning', onWarning);
  });

  afterEach(async () => {
    await flush();
    const timers = jest.getTimerCount();
    jest.useRealTimers();
    jest.restoreAllMocks();
    realProcess.off('unhandledRejection', onUnhandled).off('warning', onWarning);
    for (const listener of jestListeners) realProcess.on('unhandledRejection', listener);
    expect({ timers, unhandled, warnings }).toEqual({ timers: 0, unhandled: [], warnings: [] });
  });
}

/** Awaits `thenable`, and fills the returned object with `{ value, at }` or `{ error, at }`. */
export function watch(thenable) {
  const seen = {};
  thenable.then(
    (value) => Object.assign(seen, { value, at: now() }),
    (error) => Object.assign(seen, { error, at: now() }),
  );
  return seen;
}

/** Runs virtual time out, and tells how and when `thenable` ended. */
export async function outcome(thenable) {
  const seen = watch(thenable);
  await flush();
  await jest.runAllTimersAsync();
  await flush();
  return seen;
}

export const at = (ms, action) => setTimeout(action, ms);

/** A delay that owes nothing to the code under test. */
export const wait = (ms, signal) =>
  new Promise((resolve, reject) => {
    if (signal?.aborted) return reject(signal.reason);
    const abort = () => (clearTimeout(timer), reject(signal.reason));
    const timer = setTimeout(() => (signal?.removeEventListener('abort', abort), resolve()), ms);
    signal?.addEventListener('abort', abort);
  });

/** Tasks: one that succeeds, one that fails, one that waits for its abort, one that ignores it. */
export const after = (ms, value) => (signal) => wait(ms, signal).then(() => value);
export const failAfter = (ms, error) => (signal) =>
  wait(ms, signal).then(() => Promise.reject(error));
export const hang = (signal) =>
  new Promise((_, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener('abort', () => reject(signal.reason));
  });
export const stubborn = (ms, value) => () => wait(ms).then(() => value);
export const throwing = (error) => () => {
  throw error;
};

/** A log of `what@time`, and tasks that write their start, end and abort to it. */
export function journal() {
  const log = [];
  const note = (what) => void log.push(`${what}@${now()}`);
  const task =
    (name, ms, result = name) =>
    async (signal) => {
      note(`+${name}`);
      await wait(ms, signal).catch((reason) => (note(`x${name}`), Promise.reject(reason)));
      note(`-${name}`);
      if (result instanceof Error) throw result;
      return result;
    };
  return { log, note, task };
}

/** An endless iterable of `make(0)`, `make(1)`, …, that counts its pulls and closes. */
export function endless(make = (n) => n) {
  const source = {
    pulled: 0,
    closed: 0,
    [Symbol.iterator]: () => ({
      next: () => ({ value: make(source.pulled++), done: false }),
      return: () => (source.closed++, { done: true }),
    }),
  };
  return source;
}

/** Whether the garbage collector can take what each `WeakRef` points to. */
export async function collectable(...refs) {
  setFlagsFromString('--expose-gc');
  // The optimising compiler, on its own thread, can hold on to a closure for a moment.
  for (let attempt = 0; attempt < 10; attempt++) {
    await flush();
    runInNewContext('gc')();
    if (refs.every((ref) => ref.deref() === undefined)) return true;
  }
  return false;
}

export const anAbortError = expect.objectContaining({ name: 'AbortError' });
export const aTimeoutError = expect.objectContaining({ name: 'TimeoutError' });
