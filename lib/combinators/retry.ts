import { checkCount, checkFunction, checkTime, refuse, type Checks } from '../support/check.js';
import { brand } from '../support/errors.js';
import { observe } from '../support/observe.js';
import { operation, type Future } from '../future/future.js';
import type { Job } from '../kernel/job.js';
import { checkOptions, type Options } from '../future/types.js';
import { backoff } from './backoff.js';
import { sleep } from './sleep.js';
import { timeout } from './timeout.js';

/** When and how often to try again. */
export interface RetryPolicy<T = unknown> {
  /** How many calls in all. Default 3. */
  attempts?: number;
  /** Milliseconds to wait after the given attempt. Default `backoff()`. */
  delay?: number | ((attempt: number, error: unknown) => number);
  /** Whether a failure deserves another attempt. Default: every failure does. */
  retryIf?: (
    error: unknown,
    signal: AbortSignal,
    attempt: number,
  ) => boolean | PromiseLike<boolean>;
  /** Whether a value will do. One that does not counts as a failure with a `RetryError`. */
  until?: (value: T, signal: AbortSignal, attempt: number) => boolean | PromiseLike<boolean>;
  /** Milliseconds for each attempt, after which it fails with a `TimeoutError`. */
  timeout?: number;
  /** Called before each wait, with the attempt that failed. */
  onRetry?: (error: unknown, attempt: number, delay: number) => void;
}

export interface RetryOptions<T = unknown> extends RetryPolicy<T>, Options {}

/**
 * The attempts of `retry` ran out before `until` held.
 *
 * @example
 * poll.catch((error) => error instanceof RetryError && console.log(error.lastValue));
 */
export class RetryError extends Error {
  static {
    brand(this, 'RetryError');
  }

  constructor(
    /** The value of the last attempt. */
    readonly lastValue: unknown,
    readonly attempts: number,
  ) {
    super(`The condition did not hold after ${attempts} attempt${attempts === 1 ? '' : 's'}`);
  }
}

/** @internal */
export const RETRY_CHECKS: Checks = {
  attempts: checkCount,
  delay: (name, value) => typeof value === 'function' || checkTime(name, value),
  retryIf: checkFunction,
  until: checkFunction,
  timeout: checkTime,
  onRetry: checkFunction,
};

/**
 * Calls `task` until it succeeds, and fulfils with that value. When the attempts run out it rejects
 * with the last error, or with a `RetryError` if `until` did not hold. A cancellation is never
 * retried: it stops the attempt or the wait, and rejects with the reason.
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
  return operation(options, undefined, (job) => runAttempts(job, task, policy));
}

function runAttempts<T>(
  job: Job,
  task: (signal: AbortSignal, attempt: number) => unknown,
  policy: RetryOptions<T>,
): void {
  const {
    attempts = 3,
    delay = backoff(),
    retryIf,
    until,
    timeout: limit,
    onRetry,
    grace,
  } = policy;
  let attempt = 0;

  function next(): void {
    const number = ++attempt;
    const call = (signal: AbortSignal): unknown => task(signal, number);
    job.run(limit === undefined ? call : timeout(call, limit, { grace }), {
      forwards: true,
      value: succeeded,
      error: failed,
    });
  }

  function succeeded(value: unknown): void {
    if (!until || job.halted) return job.resolve(value);
    job.call((signal) => until(value as T, signal, attempt), {
      value: (holds) =>
        holds ? job.resolve(value) : job.halted || again(new RetryError(value, attempt)),
    });
  }

  function failed(error: unknown, _tag: number, cancelled: boolean): void {
    if (cancelled || job.halted) return job.reject(error, cancelled);
    if (!retryIf || attempt >= attempts) return again(error);
    job.call((signal) => retryIf(error, signal, attempt), {
      value: (worthIt) => (worthIt && !job.halted ? again(error) : job.reject(error)),
      error: (fault) => giveUp(fault, error),
    });
  }

  function again(error: unknown): void {
    if (attempt >= attempts) return job.reject(error);
    let ms: number;
    try {
      ms = typeof delay === 'function' ? delay(attempt, error) : delay;
      checkTime('The result of delay', ms);
    } catch (fault) {
      return giveUp(fault, error);
    }
    if (onRetry) observe(() => onRetry(error, attempt, ms), job.onSuppressed);
    // Even 0 goes through a timer: endless attempts must leave room for what would cancel them.
    job.follow(sleep(ms), { value: () => job.halted || next() });
  }

  /** A callback of the policy threw. Its error is reported, and the attempt's is suppressed. */
  function giveUp(fault: unknown, error: unknown): void {
    job.reject(fault);
    job.reject(error);
  }

  next();
}
