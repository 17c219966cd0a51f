// Operators that decide how a run ends.
import { noop } from '../support/observe.js';
import { onAbort } from '../support/on-abort.js';
import { now } from '../support/time.js';
import { runAttempts } from '../combinators/attempts.js';
import type { RetryPolicy } from '../combinators/retry-policy.js';
import { operation } from '../future/future.js';
import { success } from '../kernel/index.js';
import { follow, join, open, passOn, type Producer } from './core.js';
import { noteRetry } from './used-up.js';

/** Passes everything on, in an operation of its own. */
export function relay<T>(source: Producer<T>): Producer<T> {
  return passOn((out) => out.read(source, out.send));
}

export function takeUntil<T>(
  source: Producer<T>,
  notifier: Producer<unknown> | AbortSignal,
): Producer<T> {
  return join((out) => {
    const stop = (): undefined => void out.op.resolve(undefined);
    if (typeof notifier === 'function') out.read(notifier, out.inTurn(stop), noop, out.failNow);
    else if (notifier.aborted) return stop();
    else out.op.onHalt(onAbort(notifier, (reason) => out.op.finish(success(undefined), reason)));
    out.read(source, out.send);
  });
}

export function orElse<T, U>(
  source: Producer<T>,
  recover: (error: unknown) => Producer<U>,
): Producer<T | U> {
  return passOn((out) =>
    out.read(source, out.send, out.end, ({ result }) => out.read(recover(result), out.send)),
  );
}

export function retry<T>(
  source: Producer<T>,
  policy: RetryPolicy,
  resetAfter: number,
): Producer<T> {
  return passOn((out) => {
    let began = 0;
    const run = (): unknown => ((began = now()), open(source, out.send, out.order));
    const afresh = (): boolean => now() - began >= resetAfter;
    const attempts = operation(undefined, undefined, (op) =>
      runAttempts(op, run, policy, {
        stage: true,
        afresh,
        announce: (error) => noteRetry(op, error),
      }),
    );
    follow(out.op, attempts, out);
  });
}

export function ensure<T>(source: Producer<T>, cleanup: () => unknown): Producer<T> {
  return (op, emit) => {
    op.cleanups().defer(cleanup);
    relay(source)(op, emit);
  };
}
