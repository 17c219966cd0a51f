import { quote } from '../../support/check.js';
import { messageOf } from '../../support/plain.js';
import type { StoreAccess } from '../checkpoint/access.js';
import type { Tasks } from './tasks.js';
import type { RunState } from './run-state.js';

/** One cleanup of a run. If it throws, the next still runs, and the error is part of the rejection. */
export type Step = () => unknown;

/** Calls the undos of a run, and stops for good once the store cannot follow. */
export class Undoer {
  /** Why no more is undone. Only the step that finds it out throws it. */
  stopped: unknown;

  constructor(
    private readonly tasks: Tasks,
    private readonly state: RunState,
    private readonly access: StoreAccess | undefined,
    /** Set where the caller has no report, in which to find the task whose undo failed. */
    private readonly namesTask: boolean,
  ) {}

  /** A step on which all later ones depend. If it fails, the mark stands for the next run. */
  required(action: () => unknown): Step {
    return async () => {
      if (this.stopped) return;
      try {
        this.checkLock();
        await action();
        this.checkLock();
      } catch (cause) {
        throw (this.stopped =
          this.access?.lost ??
          new Error(
            `${messageOf(cause)}. The rollback has stopped. The next run, or graph.rollback, finishes it.`,
            { cause },
          ));
      }
    };
  }

  checkLock(): void {
    this.access?.checkLock();
  }

  /** Afterwards the task is `wholly` undone, or only one of its values. */
  async undo(task: number, value: unknown, wholly: boolean): Promise<void> {
    const { tasks, state, stopped } = this;
    if (stopped) return state.undoFailed(task, stopped);
    const id = tasks.idOf(task);
    const { options } = tasks.nodeOf(task);
    await this.noteFailure(task, () => options.undo?.(value)).catch((cause) => {
      if (!this.namesTask) throw cause;
      throw new Error(`The undo of ${quote(id)} failed: ${messageOf(cause)}`, { cause });
    });
    state.undone(task, wholly);
  }

  async noteFailure(task: number, action: () => unknown): Promise<void> {
    try {
      await action();
    } catch (error) {
      this.state.undoFailed(task, error);
      throw error;
    }
  }
}
