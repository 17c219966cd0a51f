import { failure, type Outcome } from '../../kernel/index.js';
import { quote, refuse } from '../../support/check.js';
import type { Checkpointing, RunContext, TaskListener } from '../run/context.js';
import type { TaskOptions } from '../types.js';
import { isFrom, type Source } from './comparison.js';
import type { SavedRecord } from './format.js';
import type { Loaded } from './records.js';

/** What is known of a task when it starts. */
export interface Start {
  readonly source: Source;
  readonly version: string | undefined;
}

/** Decides for a task whose needs are met whether its record stands, or else calls `run`. */
export class Reuse {
  /** The tasks that will run again, as soon as any task may run. */
  private readonly heldBack = new Map<number, Start>();
  private warned = false;

  constructor(
    private readonly context: RunContext,
    private readonly checkpointing: Checkpointing,
    private readonly listener: TaskListener,
    private readonly run: (task: number, start: Start) => void,
  ) {}

  /** Gives the task its saved value before its needs have theirs, if nothing could speak against that. */
  giveEarly(task: number, loaded: Loaded): void {
    const { comparison } = this.checkpointing;
    const { record, value } = loaded;
    const trusted = record.fingerprint === undefined;
    if (!trusted && comparison.ifChanged !== 'keep') return;
    if (comparison.isPoor(task, record) || this.reuseIfOf(task, record)) return;
    if (trusted) comparison.open.delete(task);
    this.noteRecord(task, record);
    this.context.state.give(task, value);
  }

  consider(task: number): void {
    const { op, plan, state } = this.context;
    const { version } = plan.nodes[task].options;
    const start = this.heldBack.get(task);
    if (start) return this.replace(task, start);
    if (typeof version !== 'function') return this.compare(task, version);
    op.call((signal) => version(state.inputsOf(task), signal), {
      value: (answer) => op.halted || this.compare(task, answer, true),
      failure: (outcome) => this.fail(task, outcome),
    });
  }

  private compare(task: number, version: unknown, asked = false): void {
    const { state } = this.context;
    const { comparison, records } = this.checkpointing;
    const loaded = comparison.open.get(task);
    let start: Start;
    try {
      if (asked && typeof version !== 'string')
        refuse('The result of version', 'a string', version);
      const text = version as string | undefined;
      start = { source: comparison.sourceOf(task, text), version: text };
    } catch (error) {
      return this.fail(task, failure(error));
    }
    comparison.open.delete(task);
    if (!loaded) return this.run(task, start);

    const same = isFrom(loaded.record, start.source);
    if (state.statuses[task] === 'given') {
      this.noteSource(task, loaded.record, start.source);
      this.listener.vacate(task);
    } else if (comparison.isPoor(task, loaded.record)) this.replace(task, start);
    else if (same && loaded.mismatch) this.fail(task, failure(loaded.mismatch));
    else if (same || comparison.ifChanged === 'keep') this.offer(task, loaded, start);
    else if (comparison.ifChanged === 'rerun') this.replace(task, start);
    else {
      const why =
        "its inputs or version have changed. Use another key, clear the checkpoint, or set ifChanged to 'rerun'.";
      state.flag(task, 'stale');
      this.fail(task, failure(records.error('use', task, why)));
    }
  }

  /** The record would be reused. The task's `reuseIf` has the last word. */
  private offer(task: number, { record, value }: Loaded, start: Start): void {
    const { op, undoLog } = this.context;
    const take = (): void => {
      this.noteRecord(task, record);
      this.noteSource(task, record, start.source);
      this.listener.succeed(task, 'given', value);
    };
    const reuseIf = this.reuseIfOf(task, record);
    if (!reuseIf) return take();
    op.call((signal) => reuseIf(value, signal), {
      value: (yes) => op.halted || (yes ? take() : this.replace(task, start)),
      failure: (outcome) => {
        if (!op.halted) undoLog.spare(task);
        this.listener.fail(task, outcome);
      },
    });
  }

  /** A task that was skipped has no value to ask about. */
  private reuseIfOf(task: number, { kind }: SavedRecord): TaskOptions['reuseIf'] {
    return kind === 'skipped' ? undefined : this.context.plan.nodes[task].options.reuseIf;
  }

  /** Runs the task again, in place of its record. */
  private replace(task: number, start: Start): void {
    const { op, suspension } = this.context;
    this.heldBack.set(task, start);
    if (this.listener.holdBack(task)) return;
    this.heldBack.delete(task);
    if (suspension) return this.listener.vacate(task);
    // The task may overwrite what the record describes and then fail. If the old inputs came
    // back after that, the record would match them again.
    op.waitFor(
      this.checkpointing.records.remove(task).then(
        () => op.halted || this.run(task, start),
        (error) => this.fail(task, failure(error)),
      ),
    );
  }

  /** The task takes its value from the record, so the report repeats what the record says of it. */
  private noteRecord(task: number, record: SavedRecord): void {
    const { state } = this.context;
    const { kind, late, error } = record;
    this.checkpointing.comparison.noteRecord(task, record);
    if (kind === 'fallback') state.flag(task, kind);
    if (error)
      state.errors.set(task, Object.assign(new Error(error.message), { name: error.name }));
    if (!late) return;
    state.flag(task, 'late');
    this.warn(task, 'arrived after the task was cancelled, and may be cut short');
  }

  /** The record is reused, and `source` is what the task would be computed from now. */
  private noteSource(task: number, record: SavedRecord, source: Source): void {
    const { op, state } = this.context;
    if (!isFrom(record, source)) {
      state.flag(task, 'stale');
      this.warn(task, 'was computed from other inputs');
    } else if (record.fingerprint && source.definition && !record.definition) {
      // 0.2.0 wrote this record. Without the field, no later change of the definition would count.
      const saving = this.checkpointing.records.save(task, { ...record, ...source });
      op.waitFor(saving.catch((error) => op.drop(failure(error))));
    }
  }

  private warn(task: number, what: string): void {
    const { key, ifChanged } = this.checkpointing.access.checkpoint;
    if (ifChanged || this.warned) return;
    this.warned = true;
    console.warn(
      `taskloom: the saved value of ${quote(this.context.plan.nodes[task].id)} under ${quote(key)} is reused, although it ${what}. ` +
        "Set the checkpoint's ifChanged: 'rerun' makes it a cache, 'refuse' a journal, and 'keep' goes on as now.",
    );
  }

  /** Under `'keep'` the task has its value already, and the run does not hang on the comparison. */
  private fail(task: number, outcome: Outcome): void {
    const { op, state } = this.context;
    if (state.statuses[task] !== 'given') return this.listener.fail(task, outcome);
    if (!op.isEcho(outcome)) op.report(outcome.result);
    this.listener.vacate(task);
  }
}
