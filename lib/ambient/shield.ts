import { future, type Future } from '../future/future.js';
import type { Options, Work } from '../future/types.js';
import { markShielded, OPERATION } from '../kernel/index.js';

/**
 * Like `future`, and it settles as `work` does, but the surrounding cancel does not reach it. A
 * cancelled task can still await it, and a cancelled parent waits for it if it has started. Its own
 * `cancel` and `signal` work. Put steps and timeouts inside it, since those around it are cancelled.
 *
 * @example
 * try { await book(); } finally { await shield(timeout(unlock, 1000)); }
 */
export function shield<T>(work: Work<T>, options?: Options): Future<T> {
  const shielded = future(work, options);
  markShielded(shielded[OPERATION]);
  return shielded;
}
