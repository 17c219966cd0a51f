import {
  createOperation,
  markUnclean,
  OPERATION,
  type Handle,
  type Operation,
  type Receiver,
} from '../kernel/index.js';
import { nodeProcess } from '../support/node.js';
import { setTimer } from '../support/time.js';
import type { Tie } from './ties.js';

/** Ends a stand-in. What its child gave is read from the child itself. */
const STAND_IN: Receiver = {
  value: (_value, _tag, op) => op.resolve(undefined),
  failure: (_outcome, _tag, op) => op.resolve(undefined),
};

/** After this many, a cancelled task's awaits take a timer, so that a loop which catches them starves nobody. */
const MAX_REFUSALS = 100;

/** The awaits of one task. */
export class Awaits {
  /** It has had more than one at a time. */
  overlapped = false;
  private open = 0;
  private refusals = 0;
  private onOver: (() => void) | undefined;

  /**
   * Awaits `future` on behalf of a task of `op`. The kernel does the rest, as for a Future that the
   * task had returned: the cancel, the wait, `onSuppressed`, and taking over what the work left open.
   * A stand-in goes between the two, since it ends even if the Future goes on for others.
   */
  add(op: Operation, future: Handle, ties: Set<Tie>): Promise<unknown> {
    const child = future[OPERATION];
    const tooLate = op.halted;
    const standIn = createOperation(followInput, undefined, [future], STAND_IN);
    if (++this.open > 1) this.overlapped = true;

    return new Promise((resolve, reject) => {
      const tie: Tie = (signal) => {
        ties.delete(tie);
        const heir = signal ? createOperation(passOn, { signal }, [future]) : child;
        resolve(heir.await());
        standIn.cancel(null);
      };
      const answer = (): void => {
        const { ok, result, unclean } = child.outcome ?? {};
        // A value that was there before the cancel is handed over, or nobody could release it.
        if (!child.done || (ok && tooLate)) reject(op.haltReason());
        else if (ok) resolve(result);
        else reject(unclean ? markUnclean(result) : result);
        this.open--;
        if (this.onOver) this.whenOver(this.onOver);
      };
      const ended = (): void => {
        if (!ties.delete(tie)) return;
        if (tooLate && ++this.refusals > MAX_REFUSALS) setTimer(answer, 1);
        else answer();
      };
      ties.add(tie);
      op.follow({ [OPERATION]: standIn }, { value: ended, failure: ended });
    });
  }

  /** Calls `action` when all are answered and, on Node, the microtasks that follow have run. */
  whenOver(action: () => void): void {
    this.onOver = action;
    if (this.open === 0) (nodeProcess?.nextTick ?? queueMicrotask)(() => this.open > 0 || action());
  }
}

function followInput(op: Operation): void {
  op.follow(op.take(), STAND_IN);
}

function passOn(op: Operation): void {
  op.follow(op.take());
}
