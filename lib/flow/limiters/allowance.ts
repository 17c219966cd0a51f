import { Queue } from '../../support/queue.js';

/** How much may start, and when. Times are those of the monotonic clock. */
export interface Allowance {
  /** Milliseconds from `time` until `weight` may start; 0 or less if it may now. */
  delay(weight: number, time: number): number;
  spend(weight: number, time: number): void;
}

/** Sums of fractions are inexact, and must not hold a call back that fits. */
const SLACK = 1e-9;

/** At most `limit` in any `per` ms. It remembers each start of the last `per` ms. */
export function slidingWindow(limit: number, per: number): Allowance {
  const starts = new Queue<{ expires: number; weight: number }>();
  let used = 0;
  return {
    delay(weight, time) {
      while (starts.first && starts.first.value.expires <= time) {
        used -= starts.first.value.weight;
        starts.shift();
      }
      if (!starts.first) used = 0;
      // The oldest start may not free enough. The caller asks again then.
      return starts.first && used + weight > limit + SLACK ? starts.first.value.expires - time : 0;
    },
    spend(weight, time) {
      used += weight;
      starts.push({ expires: time + per, weight });
    },
  };
}

/** A bucket of `limit` tokens that refills evenly in `per` ms. */
export function tokenBucket(limit: number, per: number): Allowance {
  let tokens = limit;
  let counted = -Infinity;
  const tokensAt = (time: number): number =>
    Math.min(limit, tokens + ((time - counted) * limit) / per);
  return {
    delay: (weight, time) => ((weight - SLACK - tokensAt(time)) * per) / limit,
    spend(weight, time) {
      tokens = tokensAt(time) - weight;
      counted = time;
    },
  };
}
