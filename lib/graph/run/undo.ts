import {
  failure as failed,
  type Cleanups,
  type Operation,
  type Outcome,
} from '../../kernel/index.js';
import { noop } from '../../support/observe.js';
import { messageOf } from '../../support/plain.js';
import { inParallel } from '../checkpoint/access.js';
import { findItems } from '../checkpoint/item-keys.js';
import type { MarkContent, Unfinished } from '../checkpoint/mark.js';
import type { Loaded } from '../checkpoint/records.js';
import { GraphError } from '../errors.js';
import type { Tasks } from './tasks.js';
import type { Checkpointing } from './context.js';
import type { Patience } from './patience.js';
import { ResumedRollback } from './resumed-rollback.js';
import { Rollback, SAVED, type Done, type Undoable } from './rollback.js';
import type { RunState } from './run-state.js';
import { Undoer, type Step } from './undoer.js';

/** What the tasks of a run have done that can be undone, and when that is. */
export class UndoLog {
  /** While this is set, a run that stops undoes nothing. */
  paused = false;
  /** Set once the run has read the records of the tasks that it started with. */
  isRestored = false;
  /** Set to remove every record, and not only those that build on undone work. It is called if all have gone. */
  private afterTeardown: Step | undefined;
  /** The tasks whose record has been looked for, in a graph that has an undo. */
  private readonly read = new Set<number>();
  private readonly done = new Map<number, Done>();
  private readonly spared: number[] = [];
  private unfinished: readonly Unfinished[] = [];
  /** How much work may yet add a value. */
  private stragglers = 0;
  private onNoStragglers = noop;
  private cleanups: Cleanups | undefined;
  /** Set once its steps are listed. */
  private rollback: Rollback | undefined;

  constructor(
    private readonly op: Operation,
    private readonly tasks: Tasks,
    private readonly state: RunState,
    private readonly checkpointing: Checkpointing | undefined,
    private readonly patience: Patience,
  ) {}

  /** The run starts. Every undo will be called in this async context. */
  open(): void {
    this.cleanups = this.op.cleanups();
  }

  /** The task's record has been read. */
  addSaved(task: number, loaded: Loaded | undefined): void {
    const { tasks } = this;
    if (tasks.plan.undoable.length > 0) this.read.add(task);
    if (loaded?.record.kind === 'result' && !loaded.mismatch && tasks.nodeOf(task).options.undo)
      this.add(task, { value: loaded.value, raw: loaded.record.value }, SAVED, true);
  }

  add(task: number, undoable: Undoable, origin: object, isResult: boolean): void {
    const done: Done = this.done.get(task) ?? { values: new Map() };
    const isNew = !done.values.has(origin);
    this.done.set(task, done);
    if (isResult) {
      // A task that has run again has put this in the place of what it did before.
      done.values.delete(SAVED);
      done.result = origin;
    }
    done.values.set(origin, undoable);
    // The run has not waited for this value, so it is undone on its own, between the others.
    if (isNew && this.rollback) this.cleanups?.defer(this.rollback.lateStep(task, undoable.value));
  }

  /** The task, or each member of the group, keeps the record of an earlier run, and is left done. */
  spare(task: number): void {
    this.spared.push(task);
  }

  /** The rollback will remove every record. If it undoes all, it ends with `last`. */
  tearDown(last: Step): void {
    this.afterTeardown = last;
  }

  /** The rollback will first finish those of earlier runs. */
  resume(unfinished: readonly Unfinished[]): void {
    this.unfinished = unfinished;
    for (const { mark } of unfinished) mark.setLive(true);
  }

  /** Some work may yet add a value. Call the result once it cannot. */
  expect(): () => void {
    this.stragglers++;
    return () => --this.stragglers === 0 && this.onNoStragglers();
  }

  /** Undoes one task at a time, dependants first, as the cleanups of the run. Then calls `end`. */
  rollBack(end: () => void): void {
    const { op, tasks, state, checkpointing, done, unfinished, afterTeardown } = this;
    const lost = checkpointing?.access.lost;
    if (this.paused || (lost && lost === op.outcome?.result)) return end();
    const everything = afterTeardown !== undefined;
    const undoer = new Undoer(tasks, state, checkpointing?.access, everything);
    const rollback = new Rollback(tasks, state, checkpointing, undoer, done);
    const { undoable, labels } = tasks.plan;
    const mayHaveItems = this.isRestored && undoable.length > 0 && labels.size > 0;
    if (done.size + this.stragglers + unfinished.length === 0 && !everything && !mayHaveItems) {
      this.rollback = rollback;
      return end();
    }

    const cleanups = op.cleanups();
    const runNext = (steps: Step[]): void =>
      steps.reverse().forEach((step) => cleanups.defer(step));
    const resumed = checkpointing
      ? unfinished.map((each) => new ResumedRollback(tasks, checkpointing.records, undoer, each))
      : [];
    const taken = new Set(resumed.flatMap((each) => each.dueTasks()));
    state.grow(true);
    state.nesting.expectUndos(taken);
    for (const task of taken) done.delete(task);
    const removesToo = (task: number): boolean => everything && !taken.has(task);
    const failure = this.failure();
    const leftDone: number[] = [];
    runNext([
      ...resumed.flatMap((each) => each.steps()),
      () => mayHaveItems && checkpointing && this.loadItems(checkpointing, leftDone),
      async () => {
        if (this.stragglers > 0)
          await this.patience.forWork(new Promise((resolve) => (this.onNoStragglers = resolve)));
        for (const task of this.spared.flatMap((each) => tasks.withMembers(each)))
          if (done.delete(task)) leftDone.push(task);
        await rollback.spareWhatOthersBuildOn(leftDone);
        this.rollback = rollback;
        runNext(rollback.steps(failure, removesToo, (error) => op.drop(failed(error))));
      },
      () => !undoer.stopped && state.undoErrors.size === 0 && afterTeardown?.(),
      () => {
        for (const mark of [rollback.mark, ...unfinished.map(({ mark }) => mark)])
          mark?.setLive(false);
        return end();
      },
    ]);
  }

  /** Reads the saved items that the run did not get to. What cannot be read is added to `leftDone`. */
  private async loadItems({ access, records }: Checkpointing, leftDone: number[]): Promise<void> {
    const { tasks, state } = this;
    let first: unknown;
    const onError = (task: number, error: unknown): void =>
      void ((first ??= error), leftDone.push(task));
    await findItems(tasks, state, access, { onError });
    const due = [...state.statuses.keys()].filter(
      (task) =>
        (state.statuses[task] ?? 'given') !== 'given' &&
        tasks.isSaved(task) &&
        !this.read.has(task),
    );
    await inParallel(due, async (task) => {
      const loaded = await records.load(task).catch((error) => onError(task, error));
      if (!loaded) return;
      this.addSaved(task, loaded);
      if (!loaded.mismatch) state.giveSilently(task, loaded.value);
    });
    if (first)
      throw new Error(`${messageOf(first)}. It was left done, with all that it needs.`, {
        cause: first,
      });
  }

  /** What a later run says, if it has to finish this rollback. */
  private failure(): MarkContent['failure'] {
    const { ok, result } = this.op.outcome as Outcome;
    if (ok) return { message: 'The checkpoint was being rolled back' };
    // The reason of a cancel may be the GraphError of another run.
    return result instanceof GraphError && result.report === this.state.report
      ? { message: messageOf(result.cause), taskId: result.taskId }
      : { message: typeof result === 'string' ? result : messageOf(result) };
  }
}
