import { checkFields, checkNumber, isObject, refuse } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { now, setTimer } from '../../support/time.js';
import type { Future } from '../../future/future.js';
import { checkOptions, type Options, type Work } from '../../future/types.js';
import { slidingWindow, tokenBucket } from './allowance.js';
import { LIMITER_CHECKS, type Limiter, type LimiterOptions } from './limiter.js';
import { asLimiter, WaitQueue } from './wait-queue.js';

export interface RateLimitOptions extends LimiterOptions {
  /** How many calls, or how much weight, may start in `per` milliseconds. */
  limit: number;
  per: number;
  /**
   * `'sliding'` (default) never starts more than `limit` in any `per` ms. `'bucket'` allows a burst
   * of `limit` and then an even rate, in constant memory.
   */
  strategy?: 'sliding' | 'bucket';
}

export interface RateCallOptions extends Options {
  /** How much of the limit the call uses. Default 1. */
  weight?: number;
}

export interface RateLimiter extends Limiter<RateCallOptions> {
  /** Starts nothing for `ms`, as a Retry-After asks. It never shortens an earlier pause. */
  pause(ms: number): void;
}

const STRATEGIES = { sliding: slidingWindow, bucket: tokenBucket };

/**
 * Makes a limiter that starts at most `limit` calls in `per` milliseconds. A call settles as its
 * work does. One that is cancelled while it waits uses no allowance; one that has started has used
 * it, however it ends.
 *
 * @example
 * const limit = rateLimit({ limit: 5, per: 1000 });
 * const page = await limit((signal) => fetch(url, { signal }));
 */
export function rateLimit(options: RateLimitOptions): RateLimiter {
  if (!isObject(options)) refuse('options', 'an object such as { limit, per }', options);
  const { limit, per, strategy = 'sliding', maxPending } = options;
  checkNumber('limit', limit, 'a finite number of 1 or more', (n) => n >= 1 && n < Infinity);
  checkNumber(
    'per',
    per,
    'a finite number of milliseconds above 0',
    (ms) => ms > 0 && ms < Infinity,
  );
  if (!Object.hasOwn(STRATEGIES, strategy))
    refuse('strategy', '"sliding" or "bucket"', strategy, RangeError);
  checkFields(options, LIMITER_CHECKS, '', { limit: noop, per: noop, strategy: noop });

  const allowance = STRATEGIES[strategy](limit, per);
  let pausedUntil = -Infinity;
  let clearTimer = noop;

  const queue: WaitQueue = new WaitQueue(
    {
      // The clock decides. A timer only says when to look again, so it may be early or late.
      isOpen(weight) {
        const time = now();
        const delay = Math.max(pausedUntil - time, allowance.delay(weight, time));
        clearTimer();
        clearTimer = delay > 0 ? setTimer(queue.advance, delay) : noop;
        return delay <= 0;
      },
      enter: (weight) => allowance.spend(weight, now()),
      rest: () => clearTimer(),
    },
    maxPending,
  );

  const wanted = `a number from 0 to the limit, ${limit}`;
  const callChecks = {
    weight: (name: string, value: unknown): void =>
      checkNumber(name, value, wanted, (n) => n >= 0 && n <= limit),
  };

  function call<T>(work: Work<T>, callOptions?: RateCallOptions): Future<T> {
    checkOptions(callOptions, callChecks);
    return queue.call(work, callOptions, callOptions?.weight ?? 1);
  }

  return Object.assign(asLimiter(call, queue), {
    pause(ms: number): void {
      checkNumber(
        'ms',
        ms,
        'a finite number of milliseconds, 0 or more',
        (n) => n >= 0 && n < Infinity,
      );
      pausedUntil = Math.max(pausedUntil, now() + ms);
    },
  });
}
