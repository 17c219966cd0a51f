import type { Job, Receiver } from '../future/job.js';
import { withAttempts } from './attempts.js';
import { GraphError } from './errors.js';
import { TaskHeap } from './heap.js';
import type { Ledger } from './ledger.js';
import type { Inputs } from './node.js';
import { rank, type Plan } from './plan.js';
import type { RunOptions, TaskStatus } from './types.js';

/** Runs the tasks of one graph run as children of its Job, each as soon as it may start. */
export class Scheduler {
  /** For each task, how many of its needs are not met. */
  private readonly unmet: Int32Array;
  private readonly ready: TaskHeap;
  private running = 0;
  private failure: GraphError | undefined;

  constructor(
    private readonly job: Job,
    private readonly plan: Plan,
    private readonly ledger: Ledger,
    private readonly options: RunOptions,
  ) {
    this.unmet = new Int32Array(plan.size);
    this.ready = new TaskHeap(rank(plan, (task) => this.isPending(task)));
  }

  start(): void {
    const { job, plan, ledger, unmet } = this;
    const { offsets } = plan.needs;
    // With keepGoing, a cancellation can overtake a failure that is not yet reported.
    job.onHalt = () => this.failure && job.reject(this.failure);
    ledger.open(this.options.onEvent, job.onSuppressed);
    for (let task = 0; task < plan.size; task++) {
      unmet[task] = offsets[task + 1] - offsets[task];
      if (unmet[task] === 0 && this.isPending(task)) this.ready.push(task);
    }
    ledger.statuses.forEach((status, task) => status === 'given' && this.pass(task, 'given'));
    this.fill();
  }

  private isPending(task: number): boolean {
    return this.ledger.statuses[task] === 'pending';
  }

  private fill(): void {
    const { job, ready } = this;
    const { concurrency = Infinity } = this.options;
    while (!job.halted && this.running < concurrency) {
      const task = ready.pop();
      if (task === undefined) break;
      this.running++;
      this.launch(task);
    }
    if (this.running > 0 || job.halted) return;
    if (this.failure) job.reject(this.failure);
    else job.resolve(this.ledger.results());
  }

  private launch(task: number): void {
    const { when } = this.plan.nodes[task].options;
    const inputs = this.ledger.inputsOf(task);
    if (!when) return this.attempt(task, inputs);
    this.job.call(
      (signal) => when(inputs, signal),
      {
        value: (wanted) =>
          this.job.halted || (wanted ? this.attempt(task, inputs) : this.succeed(task, 'skipped')),
        error: this.afterAttempts.error,
      },
      task,
    );
  }

  private attempt(task: number, inputs: Inputs): void {
    const { ledger } = this;
    const { run, options } = this.plan.nodes[task];
    const call = (signal: AbortSignal): unknown => {
      ledger.countAttempt(task);
      return run(inputs, signal);
    };
    const plain = options.retry === undefined && options.timeout === undefined;
    const work = plain
      ? call
      : withAttempts(call, options, this.options.grace, (error, attempt, delay) =>
          ledger.emit(task, { type: 'retry', attempt, error, delay }),
        );
    ledger.start(task);
    this.job.run(work, this.afterAttempts, task);
  }

  private readonly afterFallback: Receiver = {
    value: (value, task) => this.succeed(task, 'fulfilled', value),
    error: (error, task) => {
      const replaced = this.ledger.errors.get(task);
      if (replaced !== error) this.job.suppress(replaced);
      this.fail(task, error);
    },
  };

  private readonly afterAttempts: Receiver = {
    value: this.afterFallback.value,
    error: (error, task, cancelled) => {
      const { fallback } = this.plan.nodes[task].options;
      if (!fallback || cancelled || this.job.halted) return this.fail(task, error);
      this.ledger.errors.set(task, error);
      this.job.call((signal) => fallback(error, signal), this.afterFallback, task);
    },
  };

  private succeed(task: number, status: TaskStatus, value?: unknown): void {
    if (this.job.over) return;
    this.ledger.values[task] = value;
    this.pass(task, status);
    this.running--;
    this.fill();
  }

  /** Ends a task that has a value, and readies the dependants that waited only for it. */
  private pass(task: number, status: TaskStatus): void {
    const { edges, offsets } = this.plan.dependants;
    this.ledger.end(task, status);
    for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) {
      const dependant = edges[edge];
      if (--this.unmet[dependant] === 0 && this.isPending(dependant)) this.ready.push(dependant);
    }
  }

  private fail(task: number, error: unknown): void {
    const { job, ledger } = this;
    if (job.over) return job.reject(error);
    if (job.halted && job.isEcho(error)) return ledger.end(task, 'cancelled');

    this.failure?.errors.push(error);
    if (this.failure || job.halted) job.suppress(error);
    else this.failure = new GraphError(this.plan.nodes[task].id, error, ledger.report);
    ledger.errors.set(task, error);
    ledger.end(task, 'rejected');
    this.block(task);
    this.running--;
    if (this.options.keepGoing) this.fill();
    else if (!job.halted) job.reject(this.failure);
  }

  private block(failed: number): void {
    const { edges, offsets } = this.plan.dependants;
    const stack = [failed];
    for (let task = stack.pop(); task !== undefined; task = stack.pop()) {
      for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) {
        if (!this.isPending(edges[edge])) continue;
        this.ledger.end(edges[edge], 'blocked');
        stack.push(edges[edge]);
      }
    }
  }
}
