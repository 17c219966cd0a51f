import { checkTime } from '../support/check.js';
import { timedOut } from '../support/errors.js';
import { operation, runInput, type Future } from '../future/future.js';
import { checkOptions, checkWork, type Options, type Work } from '../future/types.js';

/**
 * Settles as `work` does, if that is within `ms` of the start. Otherwise it cancels the work and
 * rejects at once, both with the same `TimeoutError`. When itself cancelled, it waits for the work
 * to stop, but no longer than the deadline.
 *
 * @example
 * const news = await timeout((signal) => getNews(signal), 500);
 */
export function timeout<T>(work: Work<T>, ms: number, options?: Options): Future<T> {
  checkWork('work', work);
  checkTime('ms', ms);
  checkOptions(options);
  return operation(options, [work], (job) => {
    job.deadline(ms, () => job.reject((job.reason = timedOut(ms))));
    runInput(job);
  });
}
