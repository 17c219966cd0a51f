import { hasMethod, isObject, refuse } from '../../support/check.js';
import { seam } from '../../kernel/index.js';

/** What `fileStore` gives, a `Map`, a Keyv, or anything else with these methods, sync or async. */
export interface CheckpointStore {
  /** The record, or `undefined` or `null` if there is none. It should throw if it cannot tell. */
  get(key: string): unknown;
  /** It has failed if it throws or gives `false`. */
  set(key: string, record: unknown): unknown;
  delete(key: string): unknown;
}

/** Where a run saves its results. Runs with the same `key` continue one another. */
export interface Checkpoint {
  store: CheckpointStore;
  key: string;
  /**
   * What to do with a record whose task now has other inputs, or another `version`: run the task
   * again, reject the run, or use the record and mark the task `stale`. Default: `'rerun'` in a
   * graph that has a `version`, and otherwise `'keep'`.
   */
  ifChanged?: 'rerun' | 'refuse' | 'keep' | undefined;
}

/** @internal */
export function checkCheckpoint(name: string, value: unknown): void {
  if (!isObject(value)) refuse(name, 'an object such as { store, key }', value);
  const { store, key, ifChanged = 'keep' } = value as Checkpoint;
  if (!['get', 'set', 'delete'].every((method) => hasMethod(store, method))) {
    refuse(`${name}.store`, 'a store with get, set and delete, such as a Map', store);
  }
  if (typeof key !== 'string') refuse(`${name}.key`, 'a string', key);
  if (!['rerun', 'refuse', 'keep'].includes(ifChanged))
    refuse(`${name}.ifChanged`, '"rerun", "refuse" or "keep"', ifChanged, RangeError);
  seam.tool?.checked(value, { store, key, ifChanged });
}
