import type { Cleanups, Operation } from '../../kernel/index.js';
import { noop } from '../../support/observe.js';
import type { Plan } from '../shape/plan.js';
import type { Checkpointing } from './context.js';
import type { Patience } from './patience.js';
import { Rollback, SAVED, type Done } from './rollback.js';
import type { RunState } from './run-state.js';

/** What the tasks of a run have done that can be undone, and when that is. */
export class UndoLog {
  /** While this is set, a run that stops undoes nothing. */
  paused = false;
  private readonly done = new Map<number, Done>();
  /** How much work may yet add a value. */
  private stragglers = 0;
  private onNoStragglers = noop;
  private cleanups: Cleanups | undefined;
  /** Set once its steps are listed. */
  private rollback: Rollback | undefined;

  constructor(
    private readonly op: Operation,
    private readonly plan: Plan,
    private readonly state: RunState,
    private readonly checkpointing: Checkpointing | undefined,
    private readonly patience: Patience,
  ) {}

  /** The run starts. Every undo will be called in this async context. */
  open(): void {
    this.cleanups = this.op.cleanups();
  }

  addSaved(task: number, value: unknown): void {
    if (this.plan.nodes[task].options.undo) this.add(task, value, SAVED, true);
  }

  add(task: number, value: unknown, origin: object, isResult: boolean): void {
    const done: Done = this.done.get(task) ?? { values: new Map() };
    const isNew = !done.values.has(origin);
    this.done.set(task, done);
    if (isResult) {
      // A task that has run again has put this in the place of what it did before.
      done.values.delete(SAVED);
      done.result = origin;
    }
    done.values.set(origin, value);
    // The run has not waited for this value, so it is undone on its own, between the others.
    if (isNew && this.rollback) this.cleanups?.defer(this.rollback.lateStep(task, value));
  }

  /** Some work may yet add a value. Call the result once it cannot. */
  expect(): () => void {
    this.stragglers++;
    return () => --this.stragglers === 0 && this.onNoStragglers();
  }

  /** Undoes one task at a time, dependants first, as the cleanups of the run. Then calls `end`. */
  rollBack(end: () => void): void {
    if (this.paused) return end();
    const rollback = new Rollback(this.plan, this.state, this.checkpointing, this.done);
    if (this.done.size === 0 && this.stragglers === 0) {
      this.rollback = rollback;
      return end();
    }
    const cleanups = this.op.cleanups();
    cleanups.defer(end);
    cleanups.defer(async () => {
      if (this.stragglers > 0)
        await this.patience.forWork(new Promise((resolve) => (this.onNoStragglers = resolve)));
      await rollback.spareWhatOthersBuildOn();
      this.rollback = rollback;
      for (const step of rollback.steps()) cleanups.defer(step);
    });
  }
}
