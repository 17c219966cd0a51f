import { quote } from '../../support/check.js';
import { sha256 } from '../../support/sha256.js';
import { DEFINITION } from '../shape/node.js';
import type { Plan } from '../shape/plan.js';
import { digestOf, NoDigest } from './digest.js';
import type { SavedRecord } from './format.js';
import type { Loaded } from './records.js';
import type { Checkpoint } from './types.js';

/** What a value was computed from. A record has the same two fields. */
export interface Source {
  readonly fingerprint: string;
  readonly definition?: string;
}

/** A record of 0.1.0 has neither field, and one of 0.2.0 has no `definition`. Both stand. */
export function isFrom(record: SavedRecord, { fingerprint, definition }: Source): boolean {
  return (
    (record.fingerprint ?? fingerprint) === fingerprint &&
    (definition === undefined || (record.definition ?? definition) === definition)
  );
}

/** The start of a definition's digest if its `with` holds a handle, such as a client, beside its data. */
const PARTIAL = '~';

export function digestOfDefinition(run: string, settings: unknown): string {
  const digest = digestOf([run, settings]);
  return typeof digest === 'string' ? digest : PARTIAL + digestOf([run, settings], true);
}

/** Whether only a `with` differs that holds a handle. The difference may be that handle's own state. */
export function mayBeFrom(record: SavedRecord, { fingerprint, definition }: Source): boolean {
  const isPartial = (digest: string | undefined): boolean => digest?.startsWith(PARTIAL) === true;
  return (
    record.fingerprint === fingerprint && isPartial(definition) && isPartial(record.definition)
  );
}

/** Tells whether the records of one run were computed from the inputs that their tasks have now. */
export class Comparison {
  readonly ifChanged: NonNullable<Checkpoint['ifChanged']>;
  /** The records that have yet to be compared. */
  readonly open = new Map<number, Loaded>();
  /** Of each value, taken once and before a dependant can change it. */
  private readonly digests: (string | NoDigest | undefined)[];

  constructor(
    private readonly plan: Plan,
    /** The values of the run, by task. */
    private readonly values: readonly unknown[],
    { ifChanged }: Checkpoint,
  ) {
    this.ifChanged = ifChanged ?? (plan.versioned ? 'rerun' : 'keep');
    this.digests = new Array<undefined>(plan.size).fill(undefined);
  }

  /**
   * Whether the record must not be reused: it is kept only for an undo or, in a cache, it is a
   * fallback or a value that a cancel may have cut short.
   */
  isPoor(task: number, { kind, late, fingerprint }: SavedRecord): boolean {
    if (fingerprint === '') return true;
    if (this.ifChanged !== 'rerun') return false;
    return kind === 'fallback' || (late === true && !this.plan.nodes[task].options.undo);
  }

  /** A task has its value. Gives the digest for its record, if anything needs the task. */
  noteValue(task: number, value: unknown): string | undefined {
    const { offsets } = this.plan.dependants;
    if (offsets[task] === offsets[task + 1]) return undefined;
    const digest = (this.digests[task] = digestOf(value));
    return typeof digest === 'string' ? digest : '';
  }

  /** A task takes its value from a record. */
  noteRecord(task: number, { digest }: SavedRecord): void {
    // What a JSON store made of a value that has no digest may well have one, and would mislead.
    this.digests[task] =
      digest === ''
        ? new NoDigest(
            'a saved value that had none (clear the checkpoint once you have mended that)',
          )
        : digest;
  }

  /** Throws if `need` cannot be compared, unless nothing depends on that. */
  digestOfNeed(need: number): string {
    const digest = (this.digests[need] ??= digestOf(this.values[need]));
    if (typeof digest === 'string') return digest;
    if (this.ifChanged === 'keep') return '';
    const { id } = this.plan.nodes[need];
    throw new TypeError(
      `The input ${quote(id)} has no fingerprint: it has ${digest.describe(id)}. ` +
        "Pass plain data, let the task reach a handle through a variable, or set ifChanged to 'keep'.",
    );
  }

  /** What the task would be computed from now. Its needs have their values. */
  sourceOf(task: number, version: string | undefined): Source {
    const { nodes, needs } = this.plan;
    const inputs: string[] = [];
    for (let edge = needs.offsets[task]; edge < needs.offsets[task + 1]; edge++) {
      const need = needs.edges[edge];
      inputs.push(`${JSON.stringify(nodes[need].id)}:${this.digestOfNeed(need)}`);
    }
    const fingerprint = sha256(`${JSON.stringify(version ?? null)}{${inputs.sort()}}`);
    const definition = nodes[task].run[DEFINITION];
    return definition ? { fingerprint, definition } : { fingerprint };
  }
}
