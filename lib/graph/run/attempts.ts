import { retry, type RetryPolicy } from '../../combinators/retry.js';
import { timeout } from '../../combinators/timeout.js';
import { future, type Future } from '../../future/future.js';
import type { Task } from '../../future/types.js';
import type { TaskOptions } from '../types.js';

/** Wraps one call of a task in its `retry` and `timeout`. `onRetry` is heard beside the task's own. */
export function withAttempts(
  call: Task<unknown>,
  options: TaskOptions,
  grace: number | undefined,
  onRetry: NonNullable<RetryPolicy['onRetry']>,
): Future<unknown> {
  if (options.retry === undefined) {
    return options.timeout === undefined ? future(call) : timeout(call, options.timeout, { grace });
  }
  const policy = typeof options.retry === 'number' ? { attempts: options.retry } : options.retry;
  return retry(call, {
    grace,
    ...policy,
    timeout: policy.timeout ?? options.timeout,
    onRetry(error, attempt, delay) {
      onRetry(error, attempt, delay);
      return policy.onRetry?.(error, attempt, delay);
    },
  });
}
