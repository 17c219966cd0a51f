// How a task holds work that it does not consume.
import { consumersOf, parentsOf, type Operation, type Outcome } from '../kernel/index.js';
import { noop } from '../support/observe.js';
import { onAbort } from '../support/on-abort.js';

/** Lets a child outlast its task. From then on only `signal`, if there is one, cancels it. */
export type Tie = (signal: AbortSignal | undefined) => void;

/** Gives `child` a consumer that never leaves. A failure that no other hears is still unhandled. */
export function keepDetached(child: Operation): void {
  const owned = parentsOf(child).length > 0;
  void child.await().catch((error) => {
    if (owned || consumersOf(child) > 1) return;
    if (!child.outcome?.cancelled) throw error;
    child.discard(child.outcome, error);
  });
}

/**
 * Cancels `child` when the signal of a task of `op` aborts, and has `op` wait for it. A call that
 * has a consumer is left to that one; a loop is its own consumer. Gives what takes this back.
 */
export function cancelWith(
  op: Operation,
  signal: AbortSignal,
  child: Operation,
  isLoop: boolean,
): () => void {
  const failure = (outcome: Outcome): unknown => isLoop || op.discard(outcome, signal.reason);
  return onAbort(signal, (reason) => {
    if (!isLoop && consumersOf(child) > 0) return;
    op.own(child, { value: noop, failure });
    child.cancel(reason);
  });
}
