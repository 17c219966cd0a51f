import { quote } from '../../support/check.js';
import { sha256 } from '../../support/sha256.js';
import { TOP, type Tasks } from '../run/tasks.js';
import type { Values } from '../run/values.js';
import { DEFINITION } from '../shape/node.js';
import type { Plan } from '../shape/plan.js';
import { digestOf } from './digest.js';
import type { Digest, Digests } from './digests.js';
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

  constructor(
    private readonly tasks: Tasks,
    private readonly values: Values,
    private readonly digests: Digests,
    { ifChanged }: Checkpoint,
  ) {
    this.ifChanged = ifChanged ?? (tasks.plan.versioned ? 'rerun' : 'keep');
  }

  /**
   * Whether the record must not be reused: it is kept only for an undo or, in a cache, it is a
   * fallback or a value that a cancel may have cut short.
   */
  isPoor(task: number, { kind, late, fingerprint }: SavedRecord): boolean {
    if (fingerprint === '') return true;
    if (this.ifChanged !== 'rerun') return false;
    return kind === 'fallback' || (late === true && !this.tasks.nodeOf(task).options.undo);
  }

  /** Throws if `need` cannot be compared, unless that is ignored. */
  checkNeed(need: number): void {
    this.textOf(this.tasks.idOf(need), this.digests.of(need), false);
  }

  /** What the task would be computed from now. Its needs have their values. */
  sourceOf(task: number, version: string | undefined): Source {
    const fingerprint = sha256(
      `${JSON.stringify(version ?? null)}${this.describeInputs(task, false)}`,
    );
    const definition = this.tasks.nodeOf(task).run[DEFINITION];
    return definition ? { fingerprint, definition } : { fingerprint };
  }

  /**
   * The fingerprint of a wait. An answer must not outlast a change, so not even `'keep'` ignores an input.
   * A need that gives nothing or a boolean, as tests do, says nothing about the build, so its own inputs count too.
   */
  questionOf(wait: number): string {
    const { tasks } = this;
    const saysNothing = (task: number): boolean =>
      typeof (this.values.get(task) ?? true) === 'boolean' && this.values.has(task);
    const checks = new Set([wait]);
    for (const task of checks) {
      // What a group needs comes before its first tasks.
      for (let at = task; at !== TOP; at = tasks.isFirst(at) ? tasks.ownerOf(at) : TOP)
        for (const need of tasks.needsOf(at))
          if (saysNothing(need) && !tasks.nodeOf(need).schema) checks.add(need);
    }
    const [own, ...others] = [...checks].map((task) => this.describeInputs(task, true));
    return sha256(own + others.sort().join(''));
  }

  /**
   * The inputs of a task as text. The first tasks of a group also count those needs of the group that
   * are no inputs of its graph: a smoke test must run again after a new deploy, even if it is handed nothing.
   * For a wait, which is `strict`, all of the group's needs count.
   */
  private describeInputs(task: number, strict: boolean, except?: Plan): string {
    const { tasks } = this;
    const own: string[] = [];
    this.digests.eachInput(task, (name, digest) => {
      const input = except?.table.numberOf(name, except.size);
      if (strict || input === undefined || !except?.nodes[input].schema)
        own.push(this.textOf(name, digest, strict));
    });
    const text = `{${own.sort().join()}}`;
    if (tasks.ownerOf(task) === TOP) return text;

    // An item has the needs of its `each` as its own.
    const { item, owner } = tasks.blockOf(task);
    const member = item ? owner : task;
    const { plan, owner: group } = tasks.blockOf(member);
    return group === TOP || !tasks.isFirst(member)
      ? text
      : text + this.describeInputs(group, strict, plan);
  }

  private textOf(name: string, digest: Digest, strict: boolean): string {
    if (typeof digest === 'string') return `${JSON.stringify(name)}:${digest}`;
    if (this.ifChanged === 'keep' && !strict) return `${JSON.stringify(name)}:`;
    throw new TypeError(
      `The input ${quote(name)} has no fingerprint: it has ${digest.describe(name)}. ` +
        (strict
          ? 'A wait needs plain data, so that it can tell when to ask again.'
          : "Pass plain data, let the task reach a handle through a variable, or set ifChanged to 'keep'."),
    );
  }
}
