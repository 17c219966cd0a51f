import { TaskSignal } from '../support/task-signal.js';
import { noop } from '../support/observe.js';
import { Future } from './future.js';
import { createOperation, failure, type Operation } from '../kernel/index.js';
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
  const producer = new TaskSignal();
  const op = createOperation(noop, options);
  op.onHalt(() => op.outcome?.cancelled && producer.abort(op.haltReason()));
  if (options?.signal) op.start();

  let decided = false;
  return {
    future: new Future(op),
    signal: producer.signal,
    resolve(value) {
      if (decided) return;
      decided = true;
      resolveOrFollow(op, value);
    },
    reject(error) {
      if (decided) return op.drop(failure(error));
      decided = true;
      op.reject(error);
    },
  };
}

/** @internal Halts at once with a plain value, so that no cancel can come between. */
export function resolveOrFollow(op: Operation, value: unknown): void {
  // Promises/A+ lets `then` be read only once, so this does not read it.
  if ('then' in Object(value)) op.follow(value);
  else op.resolve(value);
}
