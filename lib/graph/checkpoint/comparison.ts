import { quote } from '../../support/check.js';
import { sha256 } from '../../support/sha256.js';
import type { Plan } from '../shape/plan.js';
import { digestOf, NoDigest } from './digest.js';
import type { SavedRecord } from './format.js';
import type { Loaded } from './records.js';
import type { Checkpoint } from './types.js';

/** Tells whether the records of one run were computed from the inputs that their tasks have now. */
export class Comparison {
  readonly ifChanged: NonNullable<Checkpoint['ifChanged']>;
  /** The records that have yet to be compared. */
  readonly open = new Map<number, Loaded>();
  /** Of each value, taken once and before a dependant can change it. */
  private readonly digests: (string | NoDigest | undefined)[];
  /** Of the inputs of each task that has to run. */
  private readonly fingerprints = new Map<number, string>();

  constructor(
    private readonly plan: Plan,
    /** The values of the run, by task. */
    private readonly values: readonly unknown[],
    { ifChanged }: Checkpoint,
  ) {
    this.ifChanged = ifChanged ?? (plan.versioned ? 'rerun' : 'keep');
    this.digests = new Array<undefined>(plan.size).fill(undefined);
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

  /** Whether the task has a record of these very inputs. Either way, it is no longer open. */
  matches(task: number, version: string | undefined): boolean {
    const { nodes, needs } = this.plan;
    const inputs: string[] = [];
    for (let edge = needs.offsets[task]; edge < needs.offsets[task + 1]; edge++) {
      const need = needs.edges[edge];
      inputs.push(`${JSON.stringify(nodes[need].id)}:${this.digestOfNeed(need)}`);
    }
    const fingerprint = sha256(`${JSON.stringify(version ?? null)}{${inputs.sort()}}`);
    const same = this.open.get(task)?.record.fingerprint === fingerprint;
    if (!same) this.fingerprints.set(task, fingerprint);
    this.open.delete(task);
    return same;
  }

  recordOf(task: number, kind: SavedRecord['kind'], value: unknown, raw: unknown): SavedRecord {
    const record = {
      version: 1,
      kind,
      value: raw,
      fingerprint: this.fingerprints.get(task),
    } as const;
    const digest = this.noteValue(task, value);
    return digest === undefined ? record : { ...record, digest };
  }
}
