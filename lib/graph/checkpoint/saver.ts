import { failure } from '../../kernel/index.js';
import { plainError } from '../../support/plain.js';
import type { Checkpointing, RunContext, TaskListener } from '../run/context.js';
import type { SavedRecord } from './format.js';
import type { Start } from './reuse.js';

type Writable<T> = { -readonly [K in keyof T]: T[K] };

/** How a task has ended well. */
export interface Ending {
  readonly kind: SavedRecord['kind'];
  readonly value: unknown;
  /** The value before the output schema, through which it will pass again when loaded. */
  readonly raw: unknown;
  /** The value arrived after the task's signal had aborted. */
  readonly late: boolean;
}

/** Saves the value of a task that has run, unless a cache must not keep it. Then the task has succeeded. */
export class Saver {
  private readonly starts = new Map<number, Start>();

  constructor(
    private readonly context: RunContext,
    private readonly checkpointing: Checkpointing,
    private readonly listener: TaskListener,
  ) {}

  expect(task: number, start: Start): void {
    this.starts.set(task, start);
  }

  save(task: number, ending: Ending): void {
    const { op, tasks, state } = this.context;
    const { version, undo } = tasks.nodeOf(task).options;
    const start = this.starts.get(task) as Start;
    this.starts.delete(task);
    const write = (trusted: boolean): void => this.write(task, ending, start, trusted);

    if (this.checkpointing.comparison.ifChanged !== 'rerun') write(true);
    else if (typeof version !== 'function') write(!ending.late || undo !== undefined);
    else if (op.halted) write(undo !== undefined);
    else {
      // The sources may have been edited while the task was reading them.
      this.listener.call(task, (signal) => version(state.values.inputsOf(task), signal), {
        value: (answer) => write(answer === start.version),
        failure: (outcome) => {
          if (!op.isEcho(outcome) && !outcome.cancelled) op.drop(outcome);
          write(false);
        },
      });
    }
  }

  /** A value that is not `trusted` is saved only if it must be found for an undo, and matches no inputs. */
  private write(task: number, ending: Ending, { source }: Start, trusted: boolean): void {
    const { op, tasks, state } = this.context;
    const { records, digests } = this.checkpointing;
    const { kind, value, raw, late } = ending;
    const succeed = (): void =>
      this.listener.succeed(task, kind === 'skipped' ? kind : 'fulfilled', value);
    if (op.doneWaiting) return;
    const digest = digests.noteValue(task, value);
    if (!trusted && !(kind === 'result' && tasks.nodeOf(task).options.undo)) return succeed();

    const fingerprint = trusted ? source.fingerprint : '';
    const record: Writable<SavedRecord> = { version: 1, kind, value: raw, fingerprint };
    if (digest !== undefined) record.digest = digest;
    if (source.definition) record.definition = source.definition;
    if (late) record.late = late;
    if (kind === 'fallback') record.error = nameAndMessage(state.errors.get(task));
    op.waitFor(
      records.save(task, record).then(succeed, (error) => this.listener.fail(task, failure(error))),
    );
  }
}

function nameAndMessage(error: unknown): NonNullable<SavedRecord['error']> {
  const { name, message } = plainError(error);
  return { name, message };
}
