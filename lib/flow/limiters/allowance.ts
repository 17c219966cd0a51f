import { Queue } from '../../support/queue.js';

/** How much may start, and when. Times are those of the monotonic clock. */
export interface Allowance {
  /** Milliseconds from `time` until `weight` may start; 0 or less if it may now. */
  delay(weight: number, time: number): number;
  spend(weight: number, time: number): void;
  /** Settles the past under the rate so far, which is about to change. */
  catchUp(time: number): void;
  /** When all that was spent is back. */
  fullAt(this: void): number;
}

/** It may change. */
export interface Rate {
  readonly limit: number;
  readonly per: number;
}

/** Sums of fractions are inexact, and must not hold a call back that fits. */
const SLACK = 1e-9;

/** At most `limit` in any `per` ms. It remembers each start of the last `per` ms. */
export function slidingWindow(rate: Rate): Allowance {
  const starts = new Queue<{ time: number; weight: number }>();
  let used = 0;
  function catchUp(time: number): void {
    while (starts.first && starts.first.value.time + rate.per <= time) {
      used -= starts.first.value.weight;
      starts.shift();
    }
    if (!starts.first) used = 0;
  }
  return {
    catchUp,
    delay(weight, time) {
      catchUp(time);
      // The oldest start may not free enough. The caller asks again then.
      return starts.first && used + weight > rate.limit + SLACK
        ? starts.first.value.time + rate.per - time
        : 0;
    },
    spend(weight, time) {
      used += weight;
      starts.push({ time, weight });
    },
    fullAt: () => (starts.last?.value.time ?? -Infinity) + rate.per,
  };
}

/** A bucket of `limit` tokens that refills evenly in `per` ms. */
export function tokenBucket(rate: Rate): Allowance {
  let tokens = rate.limit;
  let counted = -Infinity;
  const tokensAt = (time: number): number =>
    Math.min(rate.limit, tokens + ((time - counted) * rate.limit) / rate.per);
  const timeFor = (missing: number): number => (missing * rate.per) / rate.limit;
  function spend(weight: number, time: number): void {
    tokens = tokensAt(time) - weight;
    counted = time;
  }
  return {
    spend,
    delay: (weight, time) => timeFor(weight - SLACK - tokensAt(time)),
    catchUp: (time) => spend(0, time),
    fullAt: () => counted + timeFor(rate.limit - tokens),
  };
}
