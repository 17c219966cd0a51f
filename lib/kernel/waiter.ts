import { noop } from '../support/observe.js';
import type { Job } from './job.js';
import { markUnclean, type Outcome } from './outcome.js';

/** The promise that all who await a job share. */
export class Waiter {
  private resolve: (value: unknown) => void = noop;
  private reject: (error: unknown) => void = noop;
  readonly promise = new Promise((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  settle({ ok, result, unclean }: Outcome): void {
    if (ok) this.resolve(result);
    else this.reject(unclean ? markUnclean(result) : result);
    this.resolve = this.reject = noop;
  }
}

export function waiterOf(job: Job): Waiter {
  if (!job.waiter) {
    job.waiter = new Waiter();
    if (job.done) job.waiter.settle(job.outcome as Outcome);
  }
  return job.waiter;
}
