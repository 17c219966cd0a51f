import { failure, type Outcome } from '../../kernel/index.js';
import { refuse } from '../../support/check.js';
import type { Checkpointing, RunContext, TaskListener } from '../run/context.js';

/** Decides for a task whose needs are met whether its record stands, or else calls `run`. */
export class Reuse {
  constructor(
    private readonly context: RunContext,
    private readonly checkpointing: Checkpointing,
    private readonly listener: TaskListener,
    private readonly run: (task: number) => void,
  ) {}

  consider(task: number): void {
    const { version } = this.context.plan.nodes[task].options;
    if (typeof version === 'function') this.askVersion(task, version);
    else this.compare(task, version);
  }

  private askVersion(
    task: number,
    version: (inputs: Record<string, unknown>, signal: AbortSignal) => unknown,
  ): void {
    const { op, state } = this.context;
    op.call((signal) => version(state.inputsOf(task), signal), {
      value: (answer) => op.halted || this.compare(task, answer, true),
      failure: (outcome) => this.fail(task, outcome),
    });
  }

  private compare(task: number, version: unknown, asked = false): void {
    const { state, op, suspension } = this.context;
    const { comparison, records } = this.checkpointing;
    const loaded = comparison.open.get(task);
    let same: boolean;
    try {
      if (asked && typeof version !== 'string')
        refuse('The result of version', 'a string', version);
      same = comparison.matches(task, version as string | undefined);
    } catch (error) {
      return this.fail(task, failure(error));
    }

    if (state.statuses[task] === 'given') {
      if (!same) state.markStale(task);
      this.listener.vacate(task);
    } else if (!loaded) this.run(task);
    else if (same && loaded.mismatch) this.fail(task, failure(loaded.mismatch));
    else if (same) {
      comparison.noteRecord(task, loaded.record);
      this.listener.succeed(task, 'given', loaded.value);
    } else if (comparison.ifChanged === 'refuse') {
      const why =
        "its inputs or version have changed. Use another key, clear the checkpoint, or set ifChanged to 'rerun'.";
      state.markStale(task);
      this.fail(task, failure(records.error('use', task, why)));
    } else if (suspension) this.listener.vacate(task);
    else {
      // The task may overwrite what the record describes and then fail. If the old inputs came
      // back after that, the record would match them again.
      op.waitFor(
        records.remove(task).then(
          () => op.halted || this.run(task),
          (error) => this.fail(task, failure(error)),
        ),
      );
    }
  }

  /** Under `'keep'` the task has its value already, and the run does not hang on the comparison. */
  private fail(task: number, outcome: Outcome): void {
    const { op, state } = this.context;
    if (state.statuses[task] !== 'given') return this.listener.fail(task, outcome);
    if (!op.isEcho(outcome)) op.report(outcome.result);
    this.listener.vacate(task);
  }
}
