import { quote } from '../../support/check.js';
import { inParallel } from '../checkpoint/access.js';
import type { SavedRecord } from '../checkpoint/format.js';
import type { Records } from '../checkpoint/records.js';
import type { Tasks } from './tasks.js';
import type { RunState } from './run-state.js';

/** Removes the records of a rollback. A task whose record stays is left done, with all that it needs. */
export class Removal {
  /** The tasks that must not be undone, each with the one whose record builds on it. */
  private readonly leftDone = new Map<number, number>();
  private readonly failures = new Map<number, Error>();
  private readonly removed = new Map<number, SavedRecord | undefined>();

  constructor(
    private readonly tasks: Tasks,
    private readonly state: RunState,
    private readonly records: Records,
  ) {}

  isLeftDone(task: number): boolean {
    return this.leftDone.has(task);
  }

  /** A later run will trust the record, so all that the task builds on must stay too. */
  leaveDone(culprit: number): void {
    const { edges, offsets } = this.tasks.shape().needs;
    const stack = [culprit];
    for (const task of stack) {
      if (this.leftDone.has(task)) continue;
      this.leftDone.set(task, culprit);
      for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) stack.push(edges[edge]);
    }
  }

  withDependants(list: Iterable<number>): Set<number> {
    const { edges, offsets } = this.tasks.shape().dependants;
    const reached = new Set(list);
    for (const task of reached)
      for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) reached.add(edges[edge]);
    return reached;
  }

  /**
   * What an `earlier` run did may carry the saved work of a task that this run cannot undo, because
   * `targets` or `given` left it out, or the store hid its record. That work must keep its needs.
   */
  async spareNeedsOfSaved(earlier: number[], cannotUndo: (task: number) => boolean): Promise<void> {
    const { tasks, records } = this;
    const others = [...this.withDependants(earlier)].filter(
      (task) => tasks.nodeOf(task).options.undo && cannotUndo(task),
    );
    // If the store cannot tell now, what it said at the start of the run stands.
    const saved = await inParallel(others, (task) =>
      records.result(task).then(Boolean, () => this.mayHaveRecord(task)),
    );
    others.forEach((task, at) => saved[at] && this.leaveDone(task));
  }

  removable(list: number[]): number[] {
    return list.filter((task) => !this.leftDone.has(task) && this.mayHaveRecord(task));
  }

  /** A record goes only after those of the task's dependants. Others go at the same time. */
  async remove(list: number[]): Promise<void> {
    for (const round of this.rounds(new Set(list))) {
      const due = round.filter((task) => !this.leftDone.has(task));
      await inParallel(due, (task) =>
        this.records.remove(task).then(
          (record) => this.removed.set(task, record),
          (error) => (this.failures.set(task, error), this.leaveDone(task)),
        ),
      );
    }
  }

  /** Throws if the task's record could not be removed, or if the task `hasWork` that is left done. */
  checkRemoved(task: number, hasWork: boolean): void {
    const cause = this.failures.get(task);
    if (cause) throw new Error(`${cause.message}. The task was left done.`, { cause });
    const dependant = this.leftDone.get(task);
    if (dependant === undefined || !hasWork) return;
    const [id, other] = [task, dependant].map((each) => quote(this.tasks.idOf(each)));
    throw new Error(`Task ${id} was left done, because the checkpoint of ${other} builds on it.`);
  }

  async putBack(task: number): Promise<void> {
    const record = this.removed.get(task);
    if (record) await this.records.save(task, record);
  }

  private rounds(list: ReadonlySet<number>): number[][] {
    const { size, order, needs } = this.tasks.shape();
    const rounds: number[][] = [];
    /** For each task, the first round in which its record may go. */
    const earliest = new Int32Array(size);
    for (const task of [...order].reverse()) {
      let next = earliest[task];
      if (list.has(task)) (rounds[next++] ??= []).push(task);
      for (let edge = needs.offsets[task]; edge < needs.offsets[task + 1]; edge++)
        earliest[needs.edges[edge]] = Math.max(earliest[needs.edges[edge]], next);
    }
    return rounds;
  }

  /** The record of a task that `targets` or `given` has left out was never read. */
  private mayHaveRecord(task: number): boolean {
    const isOutside = (this.state.statuses[task] ?? 'given') === 'given';
    return this.records.mayHave(task) || (isOutside && this.tasks.isSaved(task));
  }
}
