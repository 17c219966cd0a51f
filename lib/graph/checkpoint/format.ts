// The stored format, which docs/formats.md describes. Every later release must read it.
import { describe, isObject, quote } from '../../support/check.js';

export interface SavedRecord {
  readonly version: 1;
  readonly kind: 'result' | 'fallback' | 'skipped';
  /** For a result, what the task gave, before its `output` schema. JSON leaves out `undefined`. */
  readonly value?: unknown;
  /** The key that it was saved under. Records of 0.1.0 lack this field and the next two. */
  readonly key?: string;
  /** Of the inputs and version that it was computed from. Empty if those are not known for sure. */
  readonly fingerprint?: string;
  /** Of the value as its dependants got it, before the store could change its types. Empty if it has none. */
  readonly digest?: string;
  /** The digest of a definition's `run` and `with`. Records of 0.2.0 lack this field and the next two. */
  readonly definition?: string;
  /** The value arrived after the task's signal had aborted. */
  readonly late?: true;
  /** The failure that a fallback replaced. */
  readonly error?: { readonly name: string; readonly message: string };
}

/** The ids that lead to a task, from the top of its graph. */
export type Path = readonly string[];

/** Written over a record where it is unclear whether a `delete` worked. It counts as no record. */
export const REMOVED = { version: 1, kind: 'removed' } as const;

export const isRemoved = (stored: unknown): boolean =>
  (stored as typeof REMOVED | undefined)?.kind === REMOVED.kind;

export const isAbsent = (stored: unknown): boolean =>
  stored === undefined || stored === null || isRemoved(stored);

/** What is stored beside the records of tasks. */
export type Part =
  'lock' | 'answers' | 'rollback' | 'progress' | 'items' | 'early' | 'question' | 'answer';

export const isTextList = (value: unknown): boolean =>
  Array.isArray(value) && value.every((each) => typeof each === 'string');

/** As JSON, no key and path can be mistaken for another pair. */
export const storeKey = (key: string, path: Path, part?: Part): string =>
  `taskloom:${JSON.stringify([key].concat(path))}${part ? `:${part}` : ''}`;

/** Checks the fields that everything in a store has. */
export function checkStored(stored: unknown, key: string, kinds: readonly string[]): void {
  const record = (isObject(stored) ? stored : {}) as Partial<SavedRecord>;
  const { version, kind } = record;
  if (typeof version === 'number' && version !== 1) {
    throw new Error(
      `its format is version ${version}, and this release of taskloom reads version 1`,
    );
  }
  if (version !== 1 || !kinds.includes(kind as string)) {
    throw new Error(
      `the record is damaged: expected { version, kind, value }, got ${describe(stored)}`,
    );
  }
  for (const field of ['key', 'fingerprint', 'digest', 'definition'] as const) {
    if (record[field] !== undefined && typeof record[field] !== 'string')
      throw new Error(`the record is damaged: its ${field} is ${describe(record[field])}`);
  }
  if (record.key !== undefined && record.key !== key) {
    throw new Error(
      `the store gave the record of ${quote(record.key)}. Use a store that keeps keys whole, or simpler ids`,
    );
  }
}

export function readRecord(stored: unknown, key: string): SavedRecord {
  checkStored(stored, key, ['result', 'fallback', 'skipped']);
  return stored as SavedRecord;
}
