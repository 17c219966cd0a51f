import { failure, type Outcome } from '../../kernel/index.js';
import { quote, refuse } from '../../support/check.js';
import type { Checkpointing, RunContext, TaskListener } from '../run/context.js';
import { isFrom, mayBeFrom, type Source } from './comparison.js';
import type { SavedRecord } from './format.js';
import { Notices } from './notices.js';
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
  private readonly notices: Notices;

  constructor(
    private readonly context: RunContext,
    private readonly checkpointing: Checkpointing,
    private readonly listener: TaskListener,
    private readonly run: (task: number, start: Start) => void,
  ) {
    this.notices = new Notices(checkpointing.access.checkpoint);
  }

  /** Gives the graph's own tasks their saved values before their needs have theirs, where nothing could speak against that. */
  giveEarly(): void {
    const { op, tasks, state } = this.context;
    const { comparison } = this.checkpointing;
    // What may yet get another value. Its dependants must not go ahead of that.
    const undecided = new Set<number>([...tasks.plan.labels.keys(), ...tasks.plan.waits]);
    for (const task of tasks.plan.order) {
      const loaded = comparison.open.get(task);
      const trusted = loaded?.record.fingerprint === undefined;
      if (!trusted && comparison.ifChanged !== 'keep') continue;
      if (loaded && (comparison.isPoor(task, loaded.record) || tasks.nodeOf(task).options.reuseIf))
        undecided.add(task);
      else if (undecided.size > 0 && tasks.needsOf(task).some((need) => undecided.has(need)))
        undecided.add(task);
      if (!loaded || op.halted || undecided.has(task)) continue;
      if (trusted) comparison.open.delete(task);
      this.noteRecord(task, loaded.record);
      state.give(task, loaded.value);
    }
  }

  consider(task: number): void {
    const { op, tasks, state } = this.context;
    const { version } = tasks.nodeOf(task).options;
    const start = this.heldBack.get(task);
    if (start) return this.replace(task, start);
    if (typeof version !== 'function') return this.compare(task, version);
    this.listener.call(task, (signal) => version(state.values.inputsOf(task), signal), {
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
    else if (mayBeFrom(loaded.record, start.source)) this.offer(task, loaded, start);
    else {
      const need = this.remadeNeed(task);
      const why =
        need === undefined
          ? "its inputs or version have changed. Use another key, clear the checkpoint, or set ifChanged to 'rerun'."
          : `its inputs or version have changed, since ${quote(need)} has run again. To have it redone whenever that is undone, give it an empty undo.`;
      state.flag(task, 'stale');
      this.fail(task, failure(records.error('use', task, why)));
    }
  }

  /** The record would be reused. The task's `reuseIf` has the last word. */
  private offer(task: number, loaded: Loaded, start: Start): void {
    const { op, tasks, undoLog } = this.context;
    const { reuseIf } = tasks.nodeOf(task).options;
    if (!reuseIf) return this.take(task, loaded, start);
    const fail = (outcome: Outcome): void => {
      if (!op.halted) undoLog.spare(task);
      this.listener.fail(task, outcome);
    };
    this.listener.call(task, (signal) => reuseIf(loaded.value, signal), {
      value: (yes) => {
        if (op.halted) return;
        // A forgotten `return` must not have a payment made again by every run.
        if (yes === undefined)
          fail(
            failure(new TypeError('The result of reuseIf must be true or false, got undefined')),
          );
        else if (yes) this.take(task, loaded, start);
        else this.replace(task, start);
      },
      failure: fail,
    });
  }

  private take(task: number, { record, value }: Loaded, { source }: Start): void {
    this.noteRecord(task, record);
    this.noteSource(task, record, source);
    this.listener.succeed(task, 'given', value);
  }

  /** Runs the task again, in place of its record. */
  private replace(task: number, start: Start): void {
    const { op } = this.context;
    this.heldBack.set(task, start);
    if (this.listener.holdBack(task)) return;
    this.heldBack.delete(task);
    if (!this.listener.mayStart(task)) return this.listener.vacate(task);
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
    this.checkpointing.digests.noteRecord(task, record);
    if (error)
      state.errors.set(task, Object.assign(new Error(error.message), { name: error.name }));
    if (late) this.doubt(task, 'late');
    if (kind === 'fallback') this.doubt(task, kind);
  }

  private doubt(task: number, flag: 'stale' | 'late' | 'fallback'): void {
    this.context.state.flag(task, flag);
    this.notices.reused(this.context.tasks.idOf(task), flag);
  }

  /** The record is reused, and `source` is what the task would be computed from now. */
  private noteSource(task: number, record: SavedRecord, source: Source): void {
    const { op, tasks } = this.context;
    const { records, comparison } = this.checkpointing;
    if (!isFrom(record, source)) return this.doubt(task, 'stale');
    const need = comparison.ifChanged === 'rerun' ? undefined : this.remadeNeed(task);
    if (need !== undefined && record.kind === 'result' && !tasks.nodeOf(task).options.reuseIf)
      this.notices.builtOnRemade(tasks.idOf(task), need);
    if (record.fingerprint && source.definition && !record.definition) {
      // 0.2.0 wrote this record. Without the field, no later change of the definition would count.
      // It is read again, since a dependant may have changed the value that was loaded.
      const saving = records
        .result(task)
        .then(
          (stored): unknown =>
            stored && !op.doneWaiting && records.save(task, { ...stored, ...source }),
        );
      op.waitFor(saving.catch((error) => op.drop(failure(error))));
    }
  }

  /** For a saved task without an undo: the id of a need that was most likely undone, and has been made anew. */
  private remadeNeed(task: number): string | undefined {
    const { tasks, state } = this.context;
    if (tasks.nodeOf(task).options.undo || tasks.plan.undoable.length === 0) return undefined;
    const need = tasks
      .needsOf(task)
      .find((each) => tasks.nodeOf(each).options.undo && state.statuses[each] === 'fulfilled');
    return need === undefined ? need : tasks.idOf(need);
  }

  /** Under `'keep'` the task has its value already, and the run does not hang on the comparison. */
  private fail(task: number, outcome: Outcome): void {
    const { op, state } = this.context;
    if (state.statuses[task] !== 'given') return this.listener.fail(task, outcome);
    if (!op.isEcho(outcome)) op.report(outcome.result);
    this.listener.vacate(task);
  }
}
