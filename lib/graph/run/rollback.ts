import { quote } from '../../support/check.js';
import type { SavedRecord } from '../checkpoint/format.js';
import type { Records } from '../checkpoint/records.js';
import type { Plan } from '../shape/plan.js';
import type { Checkpointing } from './context.js';
import type { RunState } from './run-state.js';

/** What one task has done. It has several values if attempts that timed out succeeded after all. */
export interface Done {
  /** By `originOf`, oldest first. */
  readonly values: Map<object, unknown>;
  /** The origin of the one that is its result. */
  result?: object;
}

/** The origin of a value from an earlier run. */
export const SAVED = {};

type Step = () => unknown;

/** The steps that undo a run, such that no record is ever left of undone work. */
export class Rollback {
  /** The tasks that must not be undone, each with the one whose record builds on it. */
  private readonly leftDone = new Map<number, number>();
  private readonly records: Records | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly state: RunState,
    private readonly checkpointing: Checkpointing | undefined,
    private readonly done: ReadonlyMap<number, Done>,
  ) {
    this.records = checkpointing?.records;
  }

  /** All the steps, the last to run first. Call `spareWhatOthersBuildOn` before. */
  steps(): Step[] {
    // Under 'rerun', what builds on undone work runs again, even if that comes back with the same value.
    const rerun = this.checkpointing?.comparison.ifChanged === 'rerun';
    const affected = this.withDependants(rerun ? this.done.keys() : []);
    return [...this.plan.order].flatMap((task) => {
      const done = this.done.get(task);
      if (done) return this.stepsFor(task, done).reverse();
      return affected.has(task) ? [() => this.forget(task)] : [];
    });
  }

  /** The step for a value that came after the others were listed. */
  lateStep(task: number, value: unknown): Step {
    const { id, options } = this.plan.nodes[task];
    return () => {
      // It may name the very thing that the task's record does.
      if (this.leftDone.has(task))
        throw new Error(`A late attempt of ${quote(id)} was left done, like the task.`);
      return options.undo?.(value);
    };
  }

  private withDependants(tasks: Iterable<number>): Set<number> {
    const { edges, offsets } = this.plan.dependants;
    const reached = new Set(tasks);
    for (const task of reached)
      for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) reached.add(edges[edge]);
    return reached;
  }

  /** `targets` or `given` has left it out, so its record was never read. */
  private isOutside(task: number): boolean {
    return (this.state.statuses[task] ?? 'given') === 'given' && !this.records?.mayHave(task);
  }

  /** Removes the record of a task that has nothing to undo. */
  private async forget(task: number): Promise<void> {
    if (!this.leftDone.has(task)) await this.removeRecord(task);
  }

  /**
   * What an earlier run did may carry the saved work of a task that this run cannot undo, because
   * `targets` or `given` left it out, or the store hid its record. That must not lose its footing.
   */
  async spareWhatOthersBuildOn(): Promise<void> {
    const { plan, records, done } = this;
    if (!records) return;
    const earlier = [...done.keys()].filter((task) => done.get(task)?.result === SAVED);
    const others = [...this.withDependants(earlier)].filter(
      (task) => plan.nodes[task].options.undo && !done.get(task)?.result,
    );
    // If the store cannot tell now, what it said at the start of the run stands.
    const saved = await records.forEach(others, (task) =>
      records.hasResult(task).catch(() => this.isOutside(task) || records.mayHave(task)),
    );
    others.forEach((task, at) => saved[at] && this.leaveDone(task));
  }

  /**
   * The record goes first: a crash in between then repeats the task, rather than skip one that was
   * undone. If the result cannot be undone the task counts as done, and its record is put back.
   */
  private stepsFor(task: number, { values, result }: Done): Step[] {
    const { state, records, leftDone } = this;
    let removed: SavedRecord | undefined;
    const undo = async ([origin, value]: [object, unknown]): Promise<void> => {
      if (leftDone.has(task)) return;
      await this.noteFailure(task, () => this.plan.nodes[task].options.undo?.(value));
      state.undone(task, result ? origin === result : !state.hasUndoError(task));
    };
    return [
      () => this.noteFailure(task, async () => (removed = await this.removeRecord(task))),
      ...[...values].reverse().map((entry) => () => undo(entry)),
      () => removed && state.statuses[task] !== 'undone' && records?.save(task, removed),
    ];
  }

  private async removeRecord(task: number): Promise<SavedRecord | undefined> {
    const { records, plan } = this;
    const dependant = this.leftDone.get(task);
    if (dependant !== undefined) {
      const [id, other] = [task, dependant].map((each) => quote(plan.nodes[each].id));
      throw new Error(`Task ${id} was left done, because the checkpoint of ${other} builds on it.`);
    }
    try {
      return records?.mayHave(task) || this.isOutside(task)
        ? await records?.remove(task)
        : undefined;
    } catch (error) {
      this.leaveDone(task);
      throw new Error(`${(error as Error).message}. The task was left done.`, { cause: error });
    }
  }

  /** A later run will trust the record, so all that the task builds on must stay too. */
  private leaveDone(culprit: number): void {
    const { edges, offsets } = this.plan.needs;
    const stack = [culprit];
    for (const task of stack) {
      if (this.leftDone.has(task)) continue;
      this.leftDone.set(task, culprit);
      for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) stack.push(edges[edge]);
    }
  }

  private async noteFailure(task: number, step: () => unknown): Promise<void> {
    try {
      await step();
    } catch (error) {
      this.state.undoFailed(task, error);
      throw error;
    }
  }
}
