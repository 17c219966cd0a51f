import { checkFields, checkFunction, checkTime } from '../../support/check.js';
import { abortError } from '../../support/errors.js';
import { sleep } from '../../combinators/sleep.js';
import type { Operation } from '../../kernel/index.js';
import { wrap, type Wrapped } from './wrap.js';

export interface LatestOptions {
  /** Milliseconds that each call waits first, so that a burst of calls runs `fn` only once. */
  delay?: number;
}

/**
 * Wraps `fn` so that each call cancels the one before, which rejects with an `AbortError` and can
 * never give a stale answer. The newest call settles as `fn` does.
 *
 * @example
 * const search = latest(find, { delay: 300 });
 * input.oninput = () => search(input.value).andThen(show).start();
 */
export function latest<A, R>(
  fn: (arg: A, signal: AbortSignal) => R,
  options?: LatestOptions,
): Wrapped<A, Awaited<R>> {
  checkFunction('fn', fn);
  checkFields(options, { delay: checkTime });
  const delay = options?.delay;
  let newest: Operation | undefined;

  return wrap(({ op, arg }) => {
    const previous = newest;
    newest = op;
    op.onHalt(() => {
      if (newest === op) newest = undefined;
    });
    previous?.cancel(abortError('Cancelled: a newer call took its place'));
    const run = (): void => op.call((signal) => fn(arg, signal));
    if (delay === undefined) run();
    else op.follow(sleep(delay), { value: run });
  });
}
