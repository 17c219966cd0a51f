import type { Future } from '../../future/future.js';
import type { Options, Work } from '../../future/types.js';
import { checkCount, type Checks } from '../../support/check.js';
import { brand } from '../../support/errors.js';

export interface LimiterOptions {
  /** With this many calls waiting, a further one rejects with a `QueueFullError`. Default: no limit. */
  maxPending?: number;
}

/** Lets work start, first come, first served. */
export interface Limiter<CallOptions extends Options = Options> {
  /**
   * Runs `work` when its turn comes, and settles as it does. The call joins the queue at once,
   * awaited or not. A waiting call that is cancelled leaves at once, and uses nothing up.
   */
  <T>(work: Work<T>, options?: CallOptions): Future<T>;
  /** How many calls have started and not yet stopped. */
  readonly active: number;
  /** How many calls are waiting. */
  readonly pending: number;
  /** Cancels the calls that are waiting. Running ones go on. */
  clear(reason?: unknown): void;
}

/**
 * A limiter refused a call, because `maxPending` others were waiting. The work never started.
 *
 * @example
 * limit(handle).orElse((error) => (error instanceof QueueFullError ? busy() : Promise.reject(error)));
 */
export class QueueFullError extends Error {
  static {
    brand(this, 'QueueFullError');
  }
}

/** @internal */
export const LIMITER_CHECKS: Checks = { maxPending: (name, value) => checkCount(name, value, 0) };
