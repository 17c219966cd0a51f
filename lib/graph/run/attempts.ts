import { runAttempts } from '../../combinators/attempts.js';
import type { RetryPolicy } from '../../combinators/retry-policy.js';
import { timeoutAt } from '../../combinators/timeout.js';
import { future, operation, type Future } from '../../future/future.js';
import type { Task } from '../../future/types.js';
import type { TaskOptions } from '../types.js';
import type { RunContext } from './context.js';

/** Wraps one call of a task in its `retry` and `timeout`. `onRetry` is heard beside the task's own. */
export function withAttempts(
  call: Task<unknown>,
  { retry, timeout }: TaskOptions,
  { grace, site }: RunContext,
  onRetry: NonNullable<RetryPolicy['onRetry']>,
): Future<unknown> {
  if (retry === undefined)
    return timeout === undefined ? future(call) : timeoutAt(site, call, timeout, { grace });
  const policy = { grace, ...(typeof retry === 'number' ? { attempts: retry } : retry) };
  return operation(policy, undefined, (op) =>
    runAttempts(
      op,
      call,
      { ...policy, timeout: policy.timeout ?? timeout },
      { site, announce: onRetry },
    ),
  );
}
