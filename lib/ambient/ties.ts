// The two ways in which work becomes the child of a task.
import {
  consumersOf,
  createOperation,
  markUnclean,
  OPERATION,
  parentsOf,
  type Handle,
  type Operation,
  type Outcome,
  type Receiver,
} from '../kernel/index.js';
import { noop } from '../support/observe.js';
import { onAbort } from '../support/on-abort.js';

/** Lets a child outlast its task. From then on only `signal`, if there is one, cancels it. */
export type Tie = (signal: AbortSignal | undefined) => void;

/** Ends a stand-in. What its child gave is read from the child itself. */
const STAND_IN: Receiver = {
  value: (_value, _tag, op) => op.resolve(undefined),
  failure: (_outcome, _tag, op) => op.resolve(undefined),
};

/**
 * Awaits `future` on behalf of a task of `op`. The kernel does the rest, as for a Future that the
 * task had returned: the cancel, the wait, `onSuppressed`, and taking over what the work left open.
 * A stand-in goes between the two, since it ends even if the Future goes on for others.
 */
export function awaitAsChild(op: Operation, future: Handle, ties: Set<Tie>): Promise<unknown> {
  const child = future[OPERATION];
  const tooLate = op.halted;
  const standIn = createOperation(followInput, undefined, [future], STAND_IN);

  return new Promise((resolve, reject) => {
    const tie: Tie = (signal) => {
      ties.delete(tie);
      const heir = signal ? createOperation(passOn, { signal }, [future]) : child;
      resolve(heir.await());
      standIn.cancel(null);
    };
    function ended(): void {
      if (!ties.delete(tie)) return;
      const { ok, result, unclean } = child.outcome ?? {};
      // A value that was there before the cancel is handed over, or nobody could release it.
      if (!child.done || (ok && tooLate)) reject(op.haltReason());
      else if (ok) resolve(result);
      else reject(unclean ? markUnclean(result) : result);
    }
    ties.add(tie);
    op.follow({ [OPERATION]: standIn }, { value: ended, failure: ended });
  });
}

function followInput(op: Operation): void {
  op.follow(op.take(), STAND_IN);
}

function passOn(op: Operation): void {
  op.follow(op.take());
}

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
