import { GraphError } from '../errors.js';
import { TaskRunner, type TaskListener, type RunContext } from './task-runner.js';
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
  private running = 0;
  private failure: GraphError | undefined;

  constructor(
    private readonly context: RunContext,
    private readonly limits: Limits,
  ) {
    const { plan } = context;
    this.unmet = new Int32Array(plan.size);
    this.ready = new ReadyTasks(
      plan,
      rank(plan, (task) => this.isPending(task)),
      limits.pools,
    );
    this.runner = new TaskRunner(context, this);
  }

  start(): void {
    const { job, plan, state } = this.context;
    const { offsets } = plan.needs;
    // With keepGoing, a cancellation can overtake a failure that is not yet reported.
    job.onHalt = () => this.failure && job.reject(this.failure);
    for (let task = 0; task < plan.size; task++) {
      this.unmet[task] = offsets[task + 1] - offsets[task];
      if (this.unmet[task] === 0 && this.isPending(task)) this.ready.add(task);
    }
    state.statuses.forEach((status, task) => status === 'given' && this.meet(task));
    this.fill();
  }

  succeed(task: number, status: TaskStatus, value: unknown): void {
    const { job, state } = this.context;
    if (job.doneWaiting) return;
    state.values[task] = value;
    state.end(task, status);
    this.meet(task);
    this.vacate(task);
  }

  fail(task: number, error: unknown): void {
    const { job, plan, state } = this.context;
    if (job.doneWaiting) return job.reject(error);
    if (job.halted && job.isEcho(error)) return state.end(task, 'cancelled');

    this.failure?.errors.push(error);
    if (this.failure || job.halted) job.suppress(error);
    else this.failure = new GraphError(plan.nodes[task].id, error, state.report);
    state.errors.set(task, error);
    state.end(task, 'rejected');
    this.block(task);
    if (this.limits.keepGoing) this.vacate(task);
    else if (!job.halted) job.reject(this.failure);
  }

  private isPending(task: number): boolean {
    return this.context.state.statuses[task] === 'pending';
  }

  private vacate(task: number): void {
    this.running--;
    this.ready.release(task);
    this.fill();
  }

  private fill(): void {
    const { job, state } = this.context;
    while (!job.halted && this.running < this.limits.concurrency) {
      const task = this.ready.take();
      if (task === undefined) break;
      this.running++;
      this.runner.run(task);
    }
    if (this.running > 0 || job.halted) return;
    if (this.failure) job.reject(this.failure);
    else job.resolve(state.results());
  }

  /** Readies the dependants that waited only for this task. */
  private meet(task: number): void {
    const { edges, offsets } = this.context.plan.dependants;
    for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) {
      const dependant = edges[edge];
      if (--this.unmet[dependant] === 0 && this.isPending(dependant)) this.ready.add(dependant);
    }
  }

  private block(failed: number): void {
    const { plan, state } = this.context;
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
