import type { Operation } from '../../kernel/index.js';
import type { Records, SavedRecord } from '../checkpoint/records.js';
import type { RunState } from './run-state.js';
import type { Plan } from '../shape/plan.js';

/** What the tasks of a run have done that can be undone. */
export class UndoLog {
  /** A task has several values if attempts that timed out succeeded after all. */
  private readonly values = new Map<number, unknown[]>();
  private readonly saved = new Map<number, SavedRecord>();
  private rolledBack = false;

  constructor(
    private readonly op: Operation,
    private readonly plan: Plan,
    private readonly state: RunState,
    private readonly records: Records | undefined,
  ) {}

  /** The run starts. Every undo will be called in this async context. */
  open(): void {
    this.op.cleanups();
  }

  addRecord(task: number, record: SavedRecord): void {
    if (this.plan.nodes[task].options.undo) this.saved.set(task, record);
  }

  add(task: number, value: unknown): void {
    const { undo } = this.plan.nodes[task].options;
    if (!undo) return;
    // The run has not waited for this value, so it is undone on its own.
    if (this.rolledBack) this.op.cleanups().runNow(() => undo(value));
    else this.values.set(task, [...(this.values.get(task) ?? []), value]);
  }

  /** Undoes one task at a time, dependants first, as the cleanups of the run. Then calls `done`. */
  rollBack(done: () => void): void {
    this.rolledBack = true;
    if (this.values.size === 0) return done();
    const cleanups = this.op.cleanups();
    cleanups.defer(done);
    for (const task of this.plan.order) {
      if (this.values.has(task))
        for (const step of this.stepsFor(task).reverse()) cleanups.defer(step);
    }
  }

  /**
   * The record goes first: a crash in between then repeats the task, rather than skip one that was
   * undone. If the undo fails the task counts as done, and its record is put back.
   */
  private stepsFor(task: number): (() => unknown)[] {
    const { records } = this;
    const record = this.saved.get(task);
    const undos = (this.values.get(task) ?? [])
      .map((value) => () => this.undo(task, value))
      .reverse();
    if (!records || !record) return undos;
    const putBack = (): unknown =>
      this.state.statuses[task] !== 'undone' && records.save(task, record);
    return [() => records.remove(task), ...undos, putBack];
  }

  private async undo(task: number, value: unknown): Promise<void> {
    const { undo } = this.plan.nodes[task].options;
    try {
      await undo?.(value);
    } catch (error) {
      this.state.undoFailed(task, error);
      throw error;
    }
    this.state.undone(task);
  }
}
