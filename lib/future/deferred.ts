import { TaskSignal } from '../kernel/signal-pool.js';
import { noop } from '../support/observe.js';
import { Future } from './future.js';
import { Job } from '../kernel/job.js';
import { checkOptions, type Options } from './types.js';

/** A Future, and the means to settle it from outside. */
export interface Deferred<T> {
  readonly future: Future<T>;
  /** Fulfils the Future, or has it follow a promise or Future. Only the first outcome counts. */
  readonly resolve: (value: T | PromiseLike<T>) => void;
  readonly reject: (error: unknown) => void;
  /** Aborts when the Future is cancelled, so that the producer can stop. */
  readonly signal: AbortSignal;
}

/**
 * Makes a Future that `resolve` fulfils and `reject` fails. Cancelling it rejects it at once and
 * aborts `signal`. With `options.signal` it is running from the call, so the producer hears that too.
 *
 * @example
 * const { future, resolve, signal } = deferred<string>();
 * dialog.onclose = () => resolve(dialog.returnValue);
 * signal.onabort = () => dialog.close();
 */
export function deferred<T = void>(options?: Options): Deferred<T> {
  checkOptions(options);
  const { controller, signal } = new TaskSignal();
  const job = new Job(noop, options);
  job.onHalt = () => job.cancelled && controller.abort(job.reason);
  if (options?.signal) job.start();

  let decided = false;
  return {
    future: new Future(job),
    signal,
    resolve(value) {
      if (decided) return;
      decided = true;
      // Promises/A+ lets `then` be read only once, so this does not read it.
      if ('then' in Object(value)) job.follow(value);
      else job.resolve(value);
    },
    reject(error) {
      if (decided) return job.suppress(error);
      decided = true;
      job.reject(error);
    },
  };
}
