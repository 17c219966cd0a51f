import { unwind } from '../future/cleanup.js';
import type { Job } from '../future/job.js';
import type { Ledger } from './ledger.js';
import type { Plan } from './plan.js';

/** What the tasks of a run have done that can be undone. */
export class UndoLog {
  /** A task has several values if attempts that timed out succeeded after all. */
  private readonly values = new Map<number, unknown[]>();
  private rolledBack = false;

  constructor(
    private readonly job: Job,
    private readonly plan: Plan,
    private readonly ledger: Ledger,
  ) {}

  add(task: number, value: unknown): void {
    const { undo } = this.plan.nodes[task].options;
    if (!undo) return;
    // The run has not waited for this value, so it is undone on its own.
    if (this.rolledBack) this.job.waitFor(new Promise((resolve) => resolve(undo(value))));
    else this.values.set(task, [...(this.values.get(task) ?? []), value]);
  }

  /** Undoes one task at a time, dependants first. Gives the failures, if there is anything to do. */
  rollBack(): Promise<unknown[]> | undefined {
    this.rolledBack = true;
    if (this.values.size === 0) return undefined;
    const stack: (() => Promise<void>)[] = [];
    for (const task of this.plan.order) {
      for (const value of this.values.get(task) ?? []) stack.push(() => this.undo(task, value));
    }
    return unwind(stack);
  }

  private async undo(task: number, value: unknown): Promise<void> {
    const { undo } = this.plan.nodes[task].options;
    try {
      await undo?.(value);
    } catch (error) {
      this.ledger.undoFailed(task, error);
      throw error;
    }
    this.ledger.undone(task);
  }
}
