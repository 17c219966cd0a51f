import { quote } from '../../support/check.js';
import { noop, type ErrorSink } from '../../support/observe.js';
import { inParallel } from '../checkpoint/access.js';
import type { Path } from '../checkpoint/format.js';
import { Mark, type MarkContent } from '../checkpoint/mark.js';
import type { Tasks } from './tasks.js';
import type { Checkpointing } from './context.js';
import { Removal } from './removal.js';
import type { RunState } from './run-state.js';
import type { Step, Undoer } from './undoer.js';

/** A value for an `undo`, and that value before the output schema. */
export interface Undoable {
  readonly value: unknown;
  readonly raw: unknown;
}

/** What one task has done. It has several values if attempts that timed out succeeded after all. */
export interface Done {
  /** By `originOf`, oldest first. */
  readonly values: Map<object, Undoable>;
  /** The origin of the one that is its result. */
  result?: object;
}

/** The origin of a value from an earlier run. */
export const SAVED = {};

/** One call of an `undo`. */
interface Call extends Undoable {
  readonly task: number;
  readonly isResult: boolean;
}

/**
 * The steps that undo a run. With a checkpoint, the mark is written first, then the records are
 * removed, and then the undos are called. So no record is ever left of undone work, and after a
 * crash the mark has all that is still to be undone.
 */
export class Rollback {
  private readonly removal: Removal | undefined;
  mark: Mark | undefined;
  /** The calls that are in the mark. */
  private readonly calls: Call[] = [];
  /** The indexes of those calls whose task is left done after all. */
  private left: number[] = [];

  constructor(
    private readonly tasks: Tasks,
    private readonly state: RunState,
    private readonly checkpointing: Checkpointing | undefined,
    private readonly undoer: Undoer,
    private readonly done: ReadonlyMap<number, Done>,
  ) {
    this.removal = checkpointing && new Removal(tasks, state, checkpointing.records);
  }

  /** Call this before `steps`. The `spared` tasks stay done too. */
  async spareWhatOthersBuildOn(spared: readonly number[]): Promise<void> {
    const { done, removal } = this;
    for (const task of spared) removal?.leaveDone(task);
    const earlier = [...done.keys()].filter((task) => done.get(task)?.result === SAVED);
    await removal?.spareNeedsOfSaved(earlier, (task) => !done.get(task)?.result);
  }

  /** All the steps, in the order in which they run. `drop` takes a failure that changes nothing. */
  steps(
    failure: MarkContent['failure'],
    removesToo: (task: number) => boolean,
    drop: ErrorSink,
  ): Step[] {
    const { tasks, done, undoer, removal, checkpointing } = this;
    // Under 'rerun', what builds on undone work runs again, even if that comes back with the same value.
    const rerun = checkpointing?.comparison.ifChanged === 'rerun';
    const affected = rerun ? removal?.withDependants(done.keys()) : undefined;
    const due = [...tasks.shape().order]
      .reverse()
      .filter((task) => done.has(task) || affected?.has(task) || removesToo(task));
    this.state.nesting.expectUndos(done.keys());
    const steps = due.flatMap((task) => this.stepsFor(task));
    if (!removal || due.length === 0) return steps;

    const prepare = async (): Promise<void> => {
      const removable = removal.removable(due);
      // Without the mark the undos still happen, and only a crash would lose them.
      await this.writeMark(failure, removable).catch(drop);
      await removal.remove(removable);
      this.left = [...this.calls.keys()].filter((at) => removal.isLeftDone(this.calls[at].task));
    };
    return [undoer.required(prepare), ...steps, undoer.required(() => this.mark?.end())];
  }

  /** The step for a value that came after the others were listed. */
  lateStep(task: number, value: unknown): Step {
    const id = this.tasks.idOf(task);
    const { options } = this.tasks.nodeOf(task);
    return () => {
      // It may name the very thing that the task's record does.
      if (this.removal?.isLeftDone(task))
        throw new Error(`A late attempt of ${quote(id)} was left done, like the task.`);
      this.undoer.checkLock();
      return options.undo?.(value);
    };
  }

  private async writeMark(failure: MarkContent['failure'], removable: number[]): Promise<void> {
    const { calls, tasks } = this;
    const { access, records } = this.checkpointing as Checkpointing;
    if (calls.length === 0) return;
    const pathOf = (task: number): Path => tasks.pathOf(task);
    const undos = await inParallel(calls, async ({ task, raw, isResult }) => {
      const saved = isResult && records.mayHave(task);
      const record = saved && (await records.result(task).catch(noop));
      return record ? { path: pathOf(task), record } : { path: pathOf(task), value: raw };
    });
    this.mark = new Mark(access, undos[undos.length - 1].path[0]);
    await this.mark.write({ failure, remove: removable.map(pathOf), undos });
  }

  /** If the result cannot be undone, the task counts as done, and its record is put back. */
  private stepsFor(task: number): Step[] {
    const { state, removal, undoer } = this;
    const done = this.done.get(task);
    const check = (): unknown => undoer.stopped || removal?.checkRemoved(task, done !== undefined);
    if (!done) return [check];
    const steps: Step[] = [() => undoer.noteFailure(task, check)];
    if (removal?.isLeftDone(task)) return steps;

    const isDue = (): boolean => !removal?.isLeftDone(task);
    for (const [origin, undoable] of [...done.values].reverse()) {
      const isResult = origin === done.result;
      const at = this.calls.push({ ...undoable, task, isResult }) - 1;
      const wholly = (): boolean => (done.result ? isResult : !state.undoErrors.has(task));
      steps.push(
        undoer.required(() => isDue() && this.mark?.advance({ at, left: this.left })),
        () => isDue() && undoer.undo(task, undoable.value, wholly()),
      );
    }
    steps.push(
      () => !undoer.stopped && state.statuses[task] !== 'undone' && removal?.putBack(task),
    );
    return steps;
  }
}
