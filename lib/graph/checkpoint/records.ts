import { quote } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { messageOf } from '../../support/plain.js';
import type { Tasks } from '../run/tasks.js';
import { parse } from '../shape/schema.js';
import type { StoreAccess } from './access.js';
import { isAbsent, readRecord, type Path, type SavedRecord } from './format.js';

export interface Loaded {
  readonly record: SavedRecord;
  /** After the output schema. */
  readonly value: unknown;
  /** Set instead, if it does not match that schema. A new `version` may well have a new schema. */
  readonly mismatch?: Error;
}

/** The records of one graph under one key. Every error names the task and its cause. */
export class Records {
  /** The tasks that may have a record, each with whether the store has given or acknowledged it. */
  private readonly known = new Map<number, boolean>();

  constructor(
    private readonly tasks: Tasks,
    private readonly access: StoreAccess,
  ) {}

  /** Whether the store may have a record of the task. A save that failed may still have landed. */
  mayHave(task: number): boolean {
    return this.known.has(task);
  }

  load(task: number): Promise<Loaded | undefined> {
    return this.attempt('load', task, async (key) => {
      const stored = await this.access.fetch(key);
      if (isAbsent(stored)) return undefined;
      const record = readRecord(stored, key);
      this.known.set(task, true);
      if (record.kind !== 'result' || !this.tasks.nodeOf(task).options.output)
        return { record, value: record.value };
      try {
        return { record, value: await this.parse(task, record.value) };
      } catch (cause) {
        const mismatch = this.error('load', task, messageOf(cause), { cause });
        return { record, value: undefined, mismatch };
      }
    });
  }

  /** A saved result as the task's output schema gives it, or a promise of that. */
  parse(task: number, raw: unknown): unknown {
    const { output } = this.tasks.nodeOf(task).options;
    return output ? parse(output, raw, 'its value does not match the output schema') : raw;
  }

  /** The task's record as the store has it now, if that is a result. For a run that is stopping. */
  result(task: number): Promise<SavedRecord | undefined> {
    return this.attempt('load', task, async (key) => {
      const record = (await this.access.getAfterWrite(key)) as SavedRecord | undefined;
      return record?.kind === 'result' ? record : undefined;
    });
  }

  save(task: number, record: SavedRecord): Promise<void> {
    return this.attempt('save', task, async (key) => {
      if (!this.known.has(task)) this.known.set(task, false);
      // On Node 20 a spread gives each record a hidden class of its own, which slows every later read.
      await this.access.set(key, Object.assign({}, record, { key }));
      this.known.set(task, true);
    });
  }

  /** Fulfils only once the record is known to be gone for good, with what it was. */
  remove(task: number): Promise<SavedRecord | undefined> {
    return this.attempt('remove', task, async (key) => {
      const { access, known } = this;
      const before = (await access.getAfterWrite(key)) as SavedRecord | undefined;
      try {
        await access.remove(key, before !== undefined || known.get(task) === true);
      } catch (error) {
        // The task will count as done, so its record had better be there.
        if (before) await access.set(key, before).catch(noop);
        throw error;
      }
      known.delete(task);
      return before;
    });
  }

  /** `remove` for a task that the graph may no longer have. */
  removeAt(path: Path): Promise<void> {
    return this.attempt('remove', path, async (key) =>
      this.access.remove(key, (await this.access.getAfterWrite(key)) !== undefined),
    );
  }

  /** `save` for a task that the graph may no longer have. */
  saveAt(path: Path, record: SavedRecord): Promise<void> {
    return this.attempt('save', path, (key) => this.access.set(key, record));
  }

  /** Deletes a record that no run is using. */
  clear(task: number): Promise<void> {
    return this.attempt('remove', task, (key) => this.access.clear(key));
  }

  error(verb: string, task: number | Path, why: string, options?: ErrorOptions): Error {
    const [id, key] = [this.pathOf(task).join('/'), this.access.checkpoint.key].map(quote);
    return new Error(`Cannot ${verb} the checkpoint of ${id} under ${key}: ${why}`, options);
  }

  private pathOf(task: number | Path): Path {
    return typeof task === 'number' ? this.tasks.pathOf(task) : task;
  }

  private async attempt<T>(
    verb: string,
    task: number | Path,
    action: (key: string) => Promise<T>,
  ): Promise<T> {
    try {
      return await action(this.access.keyOf(this.pathOf(task)));
    } catch (cause) {
      throw this.error(verb, task, messageOf(cause), { cause });
    }
  }
}
