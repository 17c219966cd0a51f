import { map } from '../../combinators/map.js';
import { future, type Future } from '../../future/future.js';
import { quote } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { messageOf } from '../../support/plain.js';
import { Patience } from '../run/patience.js';
import type { Plan } from '../shape/plan.js';
import { parse } from '../shape/schema.js';
import { isAbsent, isRemoved, readRecord, REMOVED, storeKey, type SavedRecord } from './format.js';
import type { Checkpoint, CheckpointStore } from './types.js';

export interface Loaded {
  readonly record: SavedRecord;
  /** After the output schema. */
  readonly value: unknown;
  /** Set instead, if it does not match that schema. A new `version` may well have a new schema. */
  readonly mismatch?: Error;
}

/** How many calls a store gets at a time. */
const CONCURRENCY = 16;

/** The records of one graph under one key. Every error names the task and its cause. */
export class Records {
  private readonly store: CheckpointStore;
  private readonly key: string;
  /** The tasks whose record was read, or whose save the store has acknowledged. */
  private readonly stored = new Set<number>();
  /** For each task, its last write, as the store runs it: it may land after the run has given up. */
  private readonly writes = new Map<number, Promise<unknown>>();

  constructor(
    private readonly plan: Plan,
    { store, key }: Checkpoint,
    private readonly patience = new Patience(),
  ) {
    this.store = store;
    this.key = key;
  }

  /** Whether the store may have a record of the task. A save that failed may still have landed. */
  mayHave(task: number): boolean {
    return this.stored.has(task) || this.writes.has(task);
  }

  load(task: number): Promise<Loaded | undefined> {
    return this.attempt('load', task, async (key) => {
      const stored = await this.store.get(key);
      if (isAbsent(stored)) return undefined;
      const record = readRecord(stored, key);
      this.stored.add(task);
      const { output } = this.plan.nodes[task].options;
      if (!output || record.kind !== 'result') return { record, value: record.value };
      try {
        return {
          record,
          value: await parse(output, record.value, 'its value does not match the output schema'),
        };
      } catch (cause) {
        return {
          record,
          value: undefined,
          mismatch: this.error('load', task, messageOf(cause), { cause }),
        };
      }
    });
  }

  /** Whether the store has a result of the task now. For a run that is stopping. */
  hasResult(task: number): Promise<boolean> {
    return this.attempt(
      'load',
      task,
      async (key) =>
        ((await this.ask(() => this.store.get(key))) as SavedRecord | undefined)?.kind === 'result',
    );
  }

  save(task: number, record: SavedRecord): Promise<void> {
    return this.attempt('save', task, async (key) => {
      await this.set(task, key, { ...record, key });
      this.stored.add(task);
    });
  }

  /**
   * Fulfils only once the record is known to be gone for good, with what it was. A store's word
   * for that is not enough: Keyv's `delete` gives false for a failure as for a missing key.
   */
  remove(task: number): Promise<SavedRecord | undefined> {
    return this.attempt('remove', task, async (key) => {
      const { store } = this;
      await this.ask(() => this.writes.get(task)?.catch(noop));
      const stored = await this.ask(() => store.get(key));
      const before = isAbsent(stored) ? undefined : (stored as SavedRecord);
      try {
        const deleted = await this.ask(() => store.delete(key));
        if (!isAbsent(await this.ask(() => store.get(key))))
          throw new Error('the store still has it after delete');
        if (deleted === false && (before || this.stored.has(task))) await this.overwrite(task, key);
      } catch (error) {
        // The task will count as done, so its record had better be there.
        if (before) await this.set(task, key, before).catch(noop);
        throw error;
      }
      this.stored.delete(task);
      this.writes.delete(task);
      return before;
    });
  }

  /** Deletes a record that no run is using. */
  clear(task: number): Promise<void> {
    return this.attempt('remove', task, async (key) => {
      if ((await this.store.delete(key)) === false && !isAbsent(await this.store.get(key)))
        throw new Error('the store still has it after delete');
    });
  }

  /** A store cannot hear a signal, so a cancel does not wait for these calls. */
  forEach<T>(tasks: ArrayLike<number>, action: (task: number) => Promise<T>): Future<T[]> {
    const results = new Array<T>(tasks.length);
    let next = 0;
    async function work(signal: AbortSignal): Promise<void> {
      for (let at; !signal.aborted && (at = next++) < tasks.length;)
        results[at] = await action(tasks[at]);
    }
    return map(Array(CONCURRENCY), (_, signal) => future(work(signal))).andThen(() => results);
  }

  error(verb: string, task: number, why: string, options?: ErrorOptions): Error {
    const { id } = this.plan.nodes[task];
    return new Error(
      `Cannot ${verb} the checkpoint of ${quote(id)} under ${quote(this.key)}: ${why}`,
      options,
    );
  }

  /** A store that is down may answer just as if the key were missing. It cannot give back a mark. */
  private async overwrite(task: number, key: string): Promise<void> {
    await this.set(task, key, REMOVED);
    if (!isRemoved(await this.ask(() => this.store.get(key))))
      throw new Error('the store does not answer reads');
    await this.ask(() => this.store.delete(key));
  }

  private async set(task: number, key: string, record: object): Promise<void> {
    const write = (async () => this.store.set(key, record))();
    this.writes.set(task, write);
    // This is how Keyv tells of a failure, unless it is set to throw.
    if ((await this.ask(() => write)) === false) throw new Error("the store's set gave false");
  }

  private ask(call: () => unknown): Promise<unknown> {
    return this.patience.forStore(call());
  }

  private async attempt<T>(
    verb: string,
    task: number,
    action: (key: string) => Promise<T>,
  ): Promise<T> {
    try {
      return await action(storeKey(this.key, this.plan.nodes[task].id));
    } catch (cause) {
      throw this.error(verb, task, messageOf(cause), { cause });
    }
  }
}
