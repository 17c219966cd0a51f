import {
  checkCount,
  checkFields,
  checkFunction,
  checkTime,
  isPromise,
  refuse,
} from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { CallGroup } from './call-group.js';
import { wrap, type Wrapped } from './wrap.js';

/** A batch runs when the first of these is reached. */
export interface BatchOptions {
  /** Milliseconds without a call. Without this and `maxWait`, a batch is one turn of the event loop. */
  quiet?: number | undefined;
  /** Milliseconds after the first call of the batch. */
  maxWait?: number | undefined;
  /** A number of calls. */
  maxSize?: number | undefined;
}

/**
 * Wraps `fn`, which takes many arguments and gives one result for each, so that it is called with
 * one at a time. Each caller gets its own result; if that is a promise, it may fail alone. If `fn`
 * fails, all its callers do. A waiting caller that cancels leaves the batch; a running batch is
 * cancelled when its last caller has left.
 *
 * @example
 * const getUser = batch((ids: number[], signal) => getUsers(ids, signal), { maxSize: 100 });
 * const [a, b] = await all([getUser(1), getUser(2)]); // one request
 */
export function batch<A, R>(
  fn: (args: A[], signal: AbortSignal) => readonly R[] | PromiseLike<readonly R[]>,
  options?: BatchOptions,
): Wrapped<A, Awaited<R>> {
  checkFunction('fn', fn);
  checkFields(options, { quiet: checkTime, maxWait: checkTime, maxSize: checkCount });
  const { maxWait = Infinity, quiet, maxSize = Infinity } = options ?? {};
  const oneTurn = quiet === undefined && maxWait === Infinity;
  let waiting: CallGroup<A> | undefined;

  function newGroup(): CallGroup<A> {
    const group: CallGroup<A> = new CallGroup({
      run: (args, signal) => fn(args, signal),
      check: checkResults,
      share: (results, index) => (results as R[])[index],
      closed: () => (waiting = undefined),
    });
    if (oneTurn) group.timers.setNextTurn('maxWait', () => group.fire());
    else group.timers.set('maxWait', maxWait, () => group.fire());
    return group;
  }

  return wrap((call) => {
    const group = (waiting ??= newGroup());
    group.join(call);
    if (group.size >= maxSize) group.launch();
    else if (quiet !== undefined) group.timers.set('quiet', quiet, () => group.fire());
  });
}

function checkResults(results: unknown, count: number): void {
  const wanted = `an array with one result for each of the ${count} arguments`;
  if (!Array.isArray(results)) refuse('The result of the batch function', wanted, results);
  // The caller that a promise is meant for may have left.
  for (const result of results) if (isPromise(result)) result.catch(noop);
  if (results.length !== count)
    refuse('The result of the batch function', wanted, results.length, RangeError);
}
