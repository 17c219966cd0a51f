// Operators that decide how a run ends.
import { noop } from '../support/observe.js';
import { onAbort } from '../support/on-abort.js';
import { retry as retryTask, type RetryPolicy } from '../combinators/retry.js';
import { unwind } from '../kernel/cleanups.js';
import type { Future } from '../future/future.js';
import { JOB, type Job } from '../kernel/job.js';
import { follow, open, produce, type Producer } from './core.js';

/** Passes everything on, in a job of its own. */
export function relay<T>(source: Producer<T>): Producer<T> {
  return produce((out) => out.read(source, out.send));
}

export function takeUntil<T>(
  source: Producer<T>,
  notifier: Producer<unknown> | AbortSignal,
): Producer<T> {
  return produce((out) => {
    const stop = (): undefined => void out.job.resolve(undefined);
    if (typeof notifier === 'function') out.read(notifier, stop, noop, out.failNow);
    else if (notifier.aborted) return stop();
    else {
      out.onHalt = onAbort(notifier, (reason) => {
        out.job.reason = reason;
        stop();
      });
    }
    out.read(source, out.send);
  });
}

export function orElse<T, U>(
  source: Producer<T>,
  recover: (error: unknown) => Producer<U>,
): Producer<T | U> {
  return produce((out) =>
    out.read(source, out.send, out.end, (error) => out.read(recover(error), out.send)),
  );
}

export function retry<T>(source: Producer<T>, policy: RetryPolicy): Producer<T> {
  return produce((out) => {
    let attempt: Job | undefined;
    function start(): Future<void> {
      const run = open(source, out.send);
      attempt = run[JOB];
      return run;
    }
    // The root `retry` would only suppress a failure to close the attempt that was left.
    out.job.cleanup = () =>
      attempt?.cancelled ? Promise.resolve(attempt.cleanupErrors ?? []) : undefined;
    follow(out.job, retryTask(start, policy), out);
  });
}

export function ensure<T>(source: Producer<T>, cleanup: () => unknown): Producer<T> {
  return (job, emit) => {
    job.cleanup = () => unwind([cleanup]);
    relay(source)(job, emit);
  };
}
