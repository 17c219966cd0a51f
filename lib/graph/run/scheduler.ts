import { hasFailedCleanup, markUnclean, type Outcome } from '../../kernel/index.js';
import { askedAt } from '../../support/call-site.js';
import { GraphError } from '../errors.js';
import { Reuse } from '../checkpoint/reuse.js';
import { Saver } from '../checkpoint/saver.js';
import type { RunContext, TaskListener } from './context.js';
import { TaskRunner } from './task-runner.js';
import { rank } from '../shape/plan.js';
import { ReadyTasks } from './ready.js';
import type { TaskStatus } from '../types.js';

export interface Limits {
  readonly concurrency: number;
  readonly pools: ReadonlyMap<string, number>;
  readonly keepGoing: boolean;
}

/** Decides which task of a run starts when, and what a task's end means for the others. */
export class Scheduler implements TaskListener {
  /** For each task, how many of its needs are not met. */
  private readonly unmet: Int32Array;
  private readonly ready: ReadyTasks;
  private readonly runner: TaskRunner;
  private readonly reuse: Reuse | undefined;
  /**
   * Under `'refuse'`, the tasks without a record wait here until all records that can be compared
   * have been, so that a refusal comes before anything is run or undone.
   */
  private heldBack: number[] | undefined;
  private running = 0;
  private filling = false;
  private failure: GraphError | undefined;

  constructor(
    private readonly context: RunContext,
    private readonly limits: Limits,
  ) {
    const {
      op,
      tasks: { plan },
      checkpointing,
    } = context;
    this.unmet = new Int32Array(plan.size);
    const saver = checkpointing && new Saver(context, checkpointing, this);
    const runner = (this.runner = new TaskRunner(context, this, saver));
    this.reuse =
      saver &&
      new Reuse(context, checkpointing, this, (task, start) => {
        saver.expect(task, start);
        runner.run(task);
      });
    checkpointing?.comparison.open.forEach(
      (loaded, task) => op.halted || this.reuse?.giveEarly(task, loaded),
    );
    this.ready = new ReadyTasks(
      plan,
      rank(plan, (task) => this.isPending(task)),
      limits.pools,
    );
    if (checkpointing?.comparison.ifChanged === 'refuse' && !op.halted) {
      this.heldBack = [];
      context.undoLog.paused = true;
    }
  }

  start(): void {
    const {
      op,
      tasks: { plan },
      state,
    } = this.context;
    const { offsets } = plan.needs;
    // With keepGoing, a cancellation can overtake a failure that is not yet reported.
    op.onHalt(() => this.failure && op.reject(this.failure));
    for (let task = 0; task < plan.size; task++) {
      this.unmet[task] = offsets[task + 1] - offsets[task];
      if (this.unmet[task] === 0) this.makeReady(task);
    }
    state.statuses.forEach((status, task) => status === 'given' && this.meet(task));
    this.fill();
  }

  succeed(task: number, status: TaskStatus, value: unknown): void {
    const { op, state } = this.context;
    if (op.doneWaiting) return;
    state.values[task] = value;
    state.end(task, status);
    this.meet(task);
    this.vacate(task);
  }

  fail(task: number, outcome: Outcome): void {
    const { op, tasks, state, site } = this.context;
    const error = outcome.result;
    if (op.doneWaiting) return op.finish(outcome);
    if (op.halted && op.isEcho(outcome)) return state.end(task, 'cancelled');

    const first = !this.failure && !op.halted;
    if (first) this.failure = askedAt(site, new GraphError(tasks.idOf(task), error, state.report));
    else this.failure?.errors.push(error);
    // The GraphError takes a failed cleanup to the caller, unless a cancel has taken its place.
    const carrier = op.outcome?.cancelled ? undefined : this.failure;
    if (carrier && hasFailedCleanup(outcome)) markUnclean(carrier);
    if (!first) op.drop(outcome, carrier !== undefined);
    state.errors.set(task, error);
    state.end(task, 'rejected');
    this.block(task);
    if (this.context.suspension || (this.limits.keepGoing && !this.heldBack)) this.vacate(task);
    else if (!op.halted) op.reject(this.failure);
  }

  private isPending(task: number): boolean {
    return this.context.state.statuses[task] === 'pending';
  }

  vacate(task: number): void {
    this.running--;
    this.ready.release(task);
    this.fill();
  }

  holdBack(task: number): boolean {
    if (!this.heldBack) return false;
    this.heldBack.push(task);
    this.vacate(task);
    return true;
  }

  /** A task that was given by a record is still ready to have that compared. */
  private makeReady(task: number): void {
    const hasRecord = this.context.checkpointing?.comparison.open.has(task);
    if (hasRecord) this.ready.add(task);
    else if (!this.isPending(task)) return;
    else if (this.heldBack) this.heldBack.push(task);
    else this.ready.add(task);
  }

  private fill(): void {
    // A task whose record stands ends at once, and calls this from inside the loop.
    if (this.filling) return;
    const { context, reuse } = this;
    const { op } = context;
    this.filling = true;
    while (!op.halted && !context.suspension && this.running < this.limits.concurrency) {
      const task = this.ready.take();
      if (task === undefined) break;
      this.running++;
      if (reuse) reuse.consider(task);
      else this.runner.run(task);
    }
    this.filling = false;
    if (this.running === 0 && !op.halted) this.proceed();
  }

  /** Nothing is running, and nothing more can start. */
  private proceed(): void {
    const { op, state, undoLog, suspension } = this.context;
    const { heldBack } = this;
    if (suspension) op.cancel(suspension.reason);
    else if (heldBack) {
      this.heldBack = undefined;
      undoLog.paused = false;
      for (const task of heldBack) this.ready.add(task);
      this.fill();
    } else if (this.failure) op.reject(this.failure);
    else op.resolve(state.results());
  }

  /** Readies the dependants that waited only for this task. */
  private meet(task: number): void {
    const { edges, offsets } = this.context.tasks.plan.dependants;
    for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) {
      const dependant = edges[edge];
      if (--this.unmet[dependant] === 0) this.makeReady(dependant);
    }
  }

  private block(failed: number): void {
    const {
      tasks: { plan },
      state,
    } = this.context;
    const { edges, offsets } = plan.dependants;
    const stack = [failed];
    for (let task = stack.pop(); task !== undefined; task = stack.pop()) {
      for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) {
        if (!this.isPending(edges[edge])) continue;
        state.end(edges[edge], 'blocked');
        stack.push(edges[edge]);
      }
    }
  }
}
