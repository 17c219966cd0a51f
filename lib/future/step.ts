import { Job, JOB, type Receiver } from './job.js';
import { checkOptions, type Options } from './types.js';

/** What a step of a chain does with the outcome of the step before. By default it passes it on. */
export interface StepHandlers {
  value?(job: Job, value: unknown): void;
  error?(job: Job, error: unknown): void;
  cleanup?(): Promise<unknown[]>;
}

/**
 * Makes the Job of a step that follows `source`.
 *
 * A step added to an unfinished Future inherits its signal and `onSuppressed`, so that options
 * given to the head of a chain cover all of it. The step listens to that signal only once its
 * source has ended: until then the source does, and a cleanup in between gets its turn.
 */
export function step(
  source: { [JOB]: Job },
  options: Options | undefined,
  handlers: StepHandlers,
): Job {
  checkOptions(options);
  const before = source[JOB];
  const inherited = before.done ? undefined : (before.chainSignal ?? before.signal);

  const job = new Job(
    () => {
      job.cleanup = handlers.cleanup;
      job.follow(job.take(), receiver);
    },
    options,
    [source],
  );
  if (!before.done) job.onSuppressed ??= before.onSuppressed;
  job.chainSignal = options?.signal ?? inherited;

  /** Whether the step may run, now that the source has ended. */
  const takeOver = (): boolean => {
    if (job.halted) return false;
    job.inherit(before);
    if (inherited) job.listen(inherited);
    return !job.halted;
  };

  const receiver: Receiver = {
    forwards: !handlers.value,
    value(value) {
      takeOver();
      if (handlers.value) handlers.value(job, value);
      else job.resolve(value);
    },
    error(error, _tag, cancelled) {
      if (!cancelled && takeOver() && handlers.error) handlers.error(job, error);
      else job.rejectAs(before, error, cancelled);
    },
  };
  return job;
}
