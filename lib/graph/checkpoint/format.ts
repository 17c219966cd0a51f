// The stored format, which docs/checkpoints.md describes. Every later release must read it.
import { describe, isObject, quote } from '../../support/check.js';

export interface SavedRecord {
  readonly version: 1;
  readonly kind: 'result' | 'fallback' | 'skipped';
  /** For a result, what the task gave, before its `output` schema. JSON leaves out `undefined`. */
  readonly value?: unknown;
  /** The key that it was saved under. Records of 0.1.0 lack this field and the next two. */
  readonly key?: string;
  /** Of the inputs and version that it was computed from. */
  readonly fingerprint?: string;
  /** Of the value as its dependants got it, before the store could change its types. Empty if it has none. */
  readonly digest?: string;
}

/** Written over a record where it is unclear whether a `delete` worked. It counts as no record. */
export const REMOVED = { version: 1, kind: 'removed' } as const;

export const isRemoved = (stored: unknown): boolean =>
  (stored as typeof REMOVED | undefined)?.kind === REMOVED.kind;

export const isAbsent = (stored: unknown): boolean =>
  stored === undefined || stored === null || isRemoved(stored);

/** As JSON, no key and id can be mistaken for another pair. */
export const storeKey = (key: string, id: string): string =>
  `taskloom:${JSON.stringify([key, id])}`;

export function readRecord(stored: unknown, key: string): SavedRecord {
  const record = (isObject(stored) ? stored : {}) as Partial<SavedRecord>;
  const { version, kind } = record;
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
  for (const field of ['key', 'fingerprint', 'digest'] as const) {
    if (record[field] !== undefined && typeof record[field] !== 'string')
      throw new Error(`the record is damaged: its ${field} is ${describe(record[field])}`);
  }
  if (record.key !== undefined && record.key !== key) {
    throw new Error(
      `the store gave the record of ${quote(record.key)}. Use a store that keeps keys whole, or simpler ids`,
    );
  }
  return record as SavedRecord;
}
