import { operation, type Future } from '../future/future.js';
import { checkOptions } from '../future/types.js';
import { callSite } from '../support/call-site.js';
import { refuse } from '../support/check.js';
import { runAttempts } from './attempts.js';
import { RETRY_CHECKS, type RetryOptions } from './retry-policy.js';

/**
 * Calls `task` until it succeeds, and fulfils with that value. When the attempts run out it rejects
 * with the last error, or with a `RetryError` if `until` did not hold. A cancellation is never
 * retried: it stops the attempt or the wait, and rejects with the reason. The signal of an
 * attempt that it moves on from is aborted.
 *
 * @example
 * const user = await retry((signal) => getUser(signal), { attempts: 5, timeout: 2000 });
 */
export function retry<T>(
  task: (signal: AbortSignal, attempt: number) => T | PromiseLike<T>,
  options?: RetryOptions<T>,
): Future<T> {
  if (typeof task !== 'function')
    refuse('task', 'a function, since a Future or promise cannot run twice', task);
  checkOptions(options, RETRY_CHECKS);
  const policy = { ...options };
  const site =
    (policy.until ?? policy.timeout ?? policy.maxTime) === undefined ? undefined : callSite();
  return operation(options, undefined, (op) => runAttempts(op, task, policy, { site }));
}
