import { quote } from '../../support/check.js';
import {
  failure,
  originOf,
  type Operation,
  type Outcome,
  type Receiver,
} from '../../kernel/index.js';
import type { CallSite } from '../../support/call-site.js';
import type { Task } from '../../future/types.js';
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
  readonly op: Operation;
  readonly plan: Plan;
  readonly state: RunState;
  readonly undoLog: UndoLog;
  readonly records: Records | undefined;
  readonly grace: number | undefined;
  /** The call of `run`. */
  readonly site: CallSite;
}

/** Hears how each task ended. */
export interface TaskListener {
  succeed(task: number, status: TaskStatus, value: unknown): void;
  fail(task: number, outcome: Outcome): void;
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
    const { op } = this.context;
    op.call((signal) => when(inputs, signal), {
      value: (wanted) => {
        if (op.halted) return;
        if (wanted) this.attempt(task, inputs);
        else this.finish(task, 'skipped', undefined, undefined);
      },
      failure: (outcome) => this.recover(task, outcome),
    });
  }

  private attempt(task: number, inputs: Inputs): void {
    const { op, plan, state } = this.context;
    const { run, options } = plan.nodes[task];
    const call = (signal: AbortSignal): unknown => {
      state.countAttempt(task);
      return run(inputs, signal);
    };
    state.start(task);
    if (options.retry === undefined && options.timeout === undefined && !options.undo)
      op.call(call, this.afterAttempts, task);
    else this.attemptInFuture(task, call);
  }

  /** The Future comes from a task, so that the run's signal counts as in use, as for a plain one. */
  private attemptInFuture(task: number, call: Task<unknown>): void {
    const { context } = this;
    const { options } = context.plan.nodes[task];
    const attempts = withAttempts(call, options, context, (error, attempt, delay) =>
      context.state.emit(task, { type: 'retry', attempt, error, delay }),
    );
    context.op.call(
      () => attempts,
      options.undo ? this.undoableReceiver(task) : this.afterAttempts,
      task,
    );
  }

  private readonly afterAttempts: Receiver<number> = {
    value: (value, task) => this.accept(task, value, false),
    failure: (outcome, task) => this.recover(task, outcome),
  };

  /** For a task with an `undo`, which must also hear the values that are not its result. */
  private undoableReceiver(task: number): Receiver<number> {
    const { op, undoLog } = this.context;
    const seen = new WeakSet<object>();
    const isNew = (outcome: Outcome): boolean =>
      !seen.has(originOf(outcome)) && Boolean(seen.add(originOf(outcome)));
    return {
      candidate: (outcome) => this.accept(task, outcome.result, isNew(outcome)),
      failure: (outcome) => this.recover(task, outcome),
      droppedValue: (outcome) => {
        if (!isNew(outcome)) return;
        op.waitFor(
          this.check(task, outcome.result).then(
            (value) => undoLog.add(task, value),
            (error) => op.drop(failure(error)),
          ),
        );
      },
    };
  }

  /** `toUndo` is false without an `undo`, and if an earlier attempt has logged the value already. */
  private accept(task: number, value: unknown, toUndo: boolean): void {
    if (this.context.plan.nodes[task].options.output) return this.acceptLater(task, value, toUndo);
    if (toUndo) this.context.undoLog.add(task, value);
    this.finish(task, 'result', value, value);
  }

  private acceptLater(task: number, raw: unknown, toUndo: boolean): void {
    const { op, undoLog } = this.context;
    op.waitFor(
      this.check(task, raw).then(
        (value) => {
          if (toUndo) undoLog.add(task, value);
          this.finish(task, 'result', value, raw);
        },
        (error) => this.recover(task, failure(error)),
      ),
    );
  }

  private async check(task: number, value: unknown): Promise<unknown> {
    const { id, options } = this.context.plan.nodes[task];
    return options.output
      ? parse(options.output, value, `The output of ${quote(id)} does not match its schema`)
      : value;
  }

  /** `raw` is the value before the output schema, through which it will pass again when loaded. */
  private finish(task: number, kind: SavedRecord['kind'], value: unknown, raw: unknown): void {
    const { op, undoLog, records } = this.context;
    const status = kind === 'skipped' ? kind : 'fulfilled';
    const record: SavedRecord | undefined = records && { version: 1, kind, value: raw };
    if (kind === 'result' && record) undoLog.addRecord(task, record);
    if (!records || !record || op.doneWaiting) this.listener.succeed(task, status, value);
    else this.save(task, records.save(task, record), status, value);
  }

  private save(task: number, saving: Promise<void>, status: TaskStatus, value: unknown): void {
    const { listener } = this;
    this.context.op.waitFor(
      saving.then(
        () => listener.succeed(task, status, value),
        (error) => listener.fail(task, failure(error)),
      ),
    );
  }

  private recover(task: number, outcome: Outcome): void {
    const { op, plan, state } = this.context;
    const { fallback } = plan.nodes[task].options;
    if (!fallback || outcome.cancelled || op.halted) return this.listener.fail(task, outcome);
    state.errors.set(task, outcome.result);
    op.call((signal) => fallback(outcome.result, signal), {
      value: (value) => this.finish(task, 'fallback', value, value),
      failure: (fault) => {
        const rethrown = fault.result === outcome.result;
        if (!rethrown) op.drop(outcome);
        this.listener.fail(task, rethrown ? outcome : fault);
      },
    });
  }
}
