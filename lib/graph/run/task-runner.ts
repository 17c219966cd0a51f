import { quote } from '../../support/check.js';
import { JOB, type Job } from '../../kernel/job.js';
import type { Receiver } from '../../kernel/link.js';
import { withAttempts } from './attempts.js';
import type { Records, SavedRecord } from '../checkpoint/records.js';
import type { RunState } from './run-state.js';
import type { Inputs } from '../shape/node.js';
import type { Plan } from '../shape/plan.js';
import { parse } from '../shape/schema.js';
import type { TaskStatus } from '../types.js';
import type { UndoLog } from './undo.js';

/** What the parts of one run share. */
export interface RunContext {
  readonly job: Job;
  readonly plan: Plan;
  readonly state: RunState;
  readonly undoLog: UndoLog;
  readonly records: Records | undefined;
  readonly grace: number | undefined;
}

/** Hears how each task ended. */
export interface TaskListener {
  succeed(task: number, status: TaskStatus, value: unknown): void;
  fail(task: number, error: unknown): void;
}

/** Takes a task that has its slot through its options: when, attempts, output, fallback, checkpoint. */
export class TaskRunner {
  constructor(
    private readonly context: RunContext,
    private readonly listener: TaskListener,
  ) {}

  run(task: number): void {
    const { plan, state } = this.context;
    const { when } = plan.nodes[task].options;
    const inputs = state.inputsOf(task);
    if (when) this.ask(task, inputs, when);
    else this.attempt(task, inputs);
  }

  private ask(
    task: number,
    inputs: Inputs,
    when: (inputs: Inputs, signal: AbortSignal) => unknown,
  ): void {
    const { job } = this.context;
    job.call((signal) => when(inputs, signal), {
      value: (wanted) => {
        if (job.halted) return;
        if (wanted) this.attempt(task, inputs);
        else this.finish(task, 'skipped', undefined, undefined);
      },
      error: (error, _tag, cancelled) => this.recover(task, error, cancelled),
    });
  }

  private attempt(task: number, inputs: Inputs): void {
    const { job, plan, state } = this.context;
    const { run, options } = plan.nodes[task];
    const call = (signal: AbortSignal): unknown => {
      state.countAttempt(task);
      return run(inputs, signal);
    };
    state.start(task);
    if (options.retry === undefined && options.timeout === undefined && !options.undo) {
      job.call(call, this.afterAttempts, task);
    } else this.attemptInFuture(task, call);
  }

  private attemptInFuture(task: number, call: (signal: AbortSignal) => unknown): void {
    const { job, plan, state, undoLog, grace } = this.context;
    const { options } = plan.nodes[task];
    const attempts = withAttempts(call, options, grace, (error, attempt, delay) =>
      state.emit(task, { type: 'retry', attempt, error, delay }),
    );
    // A cancelled Future drops its value, but what the task did must still be undone.
    if (options.undo) {
      attempts[JOB].onLate = (late) =>
        job.waitFor(
          this.check(task, late).then(
            (value) => undoLog.add(task, value),
            (error) => job.suppress(error),
          ),
        );
    }
    job.follow(attempts, this.afterAttempts, task);
  }

  private readonly afterAttempts: Receiver = {
    value: (value, task) => {
      const { job, plan } = this.context;
      if (!plan.nodes[task].options.output) return this.finish(task, 'result', value, value);
      job.waitFor(
        this.check(task, value).then(
          (checked) => this.finish(task, 'result', checked, value),
          (error) => this.recover(task, error, false),
        ),
      );
    },
    error: (error, task, cancelled) => this.recover(task, error, cancelled),
  };

  private async check(task: number, value: unknown): Promise<unknown> {
    const { id, options } = this.context.plan.nodes[task];
    return options.output
      ? parse(options.output, value, `The output of ${quote(id)} does not match its schema`)
      : value;
  }

  /** `raw` is the value before the output schema, through which it will pass again when loaded. */
  private finish(task: number, kind: SavedRecord['kind'], value: unknown, raw: unknown): void {
    const { job, undoLog, records } = this.context;
    const status = kind === 'skipped' ? kind : 'fulfilled';
    const record: SavedRecord | undefined = records && { version: 1, kind, value: raw };
    if (kind === 'result') undoLog.add(task, value, record);
    if (!records || !record || job.doneWaiting) this.listener.succeed(task, status, value);
    else this.save(task, records.save(task, record), status, value);
  }

  private save(task: number, saving: Promise<void>, status: TaskStatus, value: unknown): void {
    const { listener } = this;
    this.context.job.waitFor(
      saving.then(
        () => listener.succeed(task, status, value),
        (error) => listener.fail(task, error),
      ),
    );
  }

  private recover(task: number, error: unknown, cancelled: boolean): void {
    const { job, plan, state } = this.context;
    const { fallback } = plan.nodes[task].options;
    if (!fallback || cancelled || job.halted) return this.listener.fail(task, error);
    state.errors.set(task, error);
    job.call((signal) => fallback(error, signal), {
      value: (value) => this.finish(task, 'fallback', value, value),
      error: (fault) => {
        if (fault !== error) job.suppress(error);
        this.listener.fail(task, fault);
      },
    });
  }
}
