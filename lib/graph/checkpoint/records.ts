import { describe, hasMethod, isObject, quote, refuse } from '../../support/check.js';
import { map } from '../../combinators/map.js';
import { future, type Future } from '../../future/future.js';
import { messageOf } from '../errors.js';
import type { Plan } from '../shape/plan.js';
import { parse } from '../shape/schema.js';

/** A `Map`, a Keyv, or anything else with these methods, sync or async. */
export interface CheckpointStore {
  /** The record, or `undefined` or `null` if there is none. */
  get(key: string): unknown;
  /** It has failed if it throws or gives `false`. */
  set(key: string, record: unknown): unknown;
  delete(key: string): unknown;
}

/** Where a run saves its results. Runs with the same `key` continue one another. */
export interface Checkpoint {
  store: CheckpointStore;
  key: string;
}

/** @internal The stored format, which docs/checkpoints.md describes. Every later release must read it. */
export interface SavedRecord {
  readonly version: 1;
  readonly kind: 'result' | 'fallback' | 'skipped';
  /** For a result, what the task gave, before its `output` schema. JSON leaves out `undefined`. */
  readonly value?: unknown;
}

/** @internal */
export interface Loaded {
  readonly record: SavedRecord;
  readonly value: unknown;
}

/** How many calls a store gets at a time. */
const CONCURRENCY = 16;

/** @internal */
export function checkCheckpoint(name: string, value: unknown): void {
  if (!isObject(value)) refuse(name, 'an object such as { store, key }', value);
  const { store, key } = value as Checkpoint;
  if (!['get', 'set', 'delete'].every((method) => hasMethod(store, method))) {
    refuse(`${name}.store`, 'a store with get, set and delete, such as a Map', store);
  }
  if (typeof key !== 'string') refuse(`${name}.key`, 'a string', key);
}

function readRecord(stored: unknown): SavedRecord {
  const { version, kind } = (isObject(stored) ? stored : {}) as Partial<SavedRecord>;
  if (typeof version === 'number' && version !== 1) {
    throw new Error(
      `its format is version ${version}, and this release of taskloom reads version 1`,
    );
  }
  if (version !== 1 || !['result', 'fallback', 'skipped'].includes(kind as string)) {
    throw new Error(
      `the record is damaged: expected { version, kind, value }, got ${describe(stored)}`,
    );
  }
  return stored as SavedRecord;
}

/** @internal The records of one graph under one key. Every error names the task and its cause. */
export class Records {
  private readonly store: CheckpointStore;
  private readonly key: string;

  constructor(
    private readonly plan: Plan,
    { store, key }: Checkpoint,
  ) {
    this.store = store;
    this.key = key;
  }

  load(task: number): Promise<Loaded | undefined> {
    return this.attempt('load', task, async (key) => {
      const stored = await this.store.get(key);
      if (stored === undefined || stored === null) return undefined;
      const record = readRecord(stored);
      const { output } = this.plan.nodes[task].options;
      const checked = output && record.kind === 'result';
      return {
        record,
        value: checked
          ? await parse(output, record.value, 'its value does not match the output schema')
          : record.value,
      };
    });
  }

  save(task: number, record: SavedRecord): Promise<void> {
    return this.attempt('save', task, async (key) => {
      // This is how Keyv tells of a failure, unless it is set to throw.
      if ((await this.store.set(key, record)) === false)
        throw new Error("the store's set gave false");
    });
  }

  remove(task: number): Promise<unknown> {
    return this.attempt('remove', task, async (key) => this.store.delete(key));
  }

  /** A store cannot hear a signal, so a cancel does not wait for these calls. */
  forEach<T>(tasks: Iterable<number>, action: (task: number) => Promise<T>): Future<T[]> {
    return map(tasks, (task) => future(action(task)), { concurrency: CONCURRENCY });
  }

  private async attempt<T>(
    verb: string,
    task: number,
    action: (key: string) => Promise<T>,
  ): Promise<T> {
    const { id } = this.plan.nodes[task];
    try {
      // As JSON, no key and id can be mistaken for another pair.
      return await action(`taskloom:${JSON.stringify([this.key, id])}`);
    } catch (cause) {
      throw new Error(
        `Cannot ${verb} the checkpoint of ${quote(id)} under ${quote(this.key)}: ${messageOf(cause)}`,
        { cause },
      );
    }
  }
}
