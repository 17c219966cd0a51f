import type { Options } from '../future/types.js';
import { checkCount, checkFunction, checkTime, type Checks } from '../support/check.js';
import { brand } from '../support/errors.js';

/** When and how often to try again. */
export interface RetryPolicy<T = unknown> {
  /** How many calls in all. Default 3. */
  attempts?: number | undefined;
  /** Milliseconds to wait after the given attempt. Default `backoff()`. */
  delay?: number | ((attempt: number, error: unknown) => number) | undefined;
  /** Whether a failure deserves another attempt. Default: every failure does. */
  retryIf?:
    | ((error: unknown, signal: AbortSignal, attempt: number) => boolean | PromiseLike<boolean>)
    | undefined;
  /** Whether a value will do. One that does not counts as a failure with a `RetryError`. */
  until?:
    | ((value: T, signal: AbortSignal, attempt: number) => boolean | PromiseLike<boolean>)
    | undefined;
  /** Milliseconds for each attempt, after which it fails with a `TimeoutError`. */
  timeout?: number | undefined;
  /** Milliseconds for all attempts and waits. It ends with the last error, or else a `TimeoutError`. */
  maxTime?: number | undefined;
  /** Called before each wait, with the attempt that failed. */
  onRetry?: ((error: unknown, attempt: number, delay: number) => void) | undefined;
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
  maxTime: checkTime,
  onRetry: checkFunction,
};
