import { isObject } from '../../support/check.js';
import { TOP, type Tasks } from '../run/tasks.js';
import type { Values } from '../run/values.js';
import type { Node } from '../shape/node.js';
import { digestOf, NoDigest } from './digest.js';
import type { SavedRecord } from './format.js';

export type Digest = string | NoDigest;

/** The digest of each value in a run, taken once and before a dependant can change the value. */
export class Digests {
  private readonly ofValues: (Digest | undefined)[];
  private readonly ofItems = new Map<number, Digest>();

  constructor(
    private readonly tasks: Tasks,
    private readonly values: Values,
  ) {
    this.ofValues = new Array<undefined>(tasks.size).fill(undefined);
  }

  /** A task has its value. Gives the digest for its record, if anything needs the task. */
  noteValue(task: number, value: unknown): string | undefined {
    if (!this.isNeeded(task)) return undefined;
    const digest = this.set(task, digestAs(this.tasks.nodeOf(task), value));
    return typeof digest === 'string' ? digest : '';
  }

  /** A task takes its value from a record. */
  noteRecord(task: number, { digest }: SavedRecord): void {
    // What a JSON store made of a value that has no digest may well have one, and would mislead.
    const none = 'a saved value that had none (clear the checkpoint once you have mended that)';
    this.set(task, digest === '' ? new NoDigest(none) : digest);
  }

  /** An input that is handed on under its own name keeps its digest, whatever a store has made of it. */
  noteInput(input: number, raw: unknown, value: unknown): void {
    const { id } = this.tasks.nodeOf(input);
    this.eachInput(this.tasks.ownerOf(input), (name, digest, handed) => {
      if (name === id && Object.is(handed, raw)) this.set(input, digest);
    });
    if (!this.ofValues[input]) this.noteValue(input, value);
  }

  noteItem(item: number, digest: Digest): void {
    this.ofItems.set(item, digest);
  }

  /** The value of a group is as its members gave it, and not as a store gave it back. */
  of(task: number): Digest {
    const { tasks, values } = this;
    const known = this.ofValues[task];
    if (known) return known;
    const node = tasks.nodeOf(task);
    const members = tasks.membersOf(task);
    const { selection, base } = tasks.blockOf(task);
    const isMade =
      members && !selection.given.has(task - base) && members.every((each) => values.has(each));
    return this.set(
      task,
      isMade
        ? combine(
            node,
            members.map((each) => this.of(each)),
          )
        : digestAs(node, values.get(task)),
    );
  }

  /** Visits all that the task is handed. An item is not handed its list. */
  eachInput(task: number, visit: (name: string, digest: Digest, value: unknown) => void): void {
    const { item, owner } = this.tasks.blockOf(task);
    if (item) visit('item', this.ofItems.get(task) as Digest, item.value);
    const node = item ? owner : task;
    const { plan, base } = this.tasks.blockOf(node);
    const { edges, offsets } = plan.needs;
    for (
      let edge = offsets[node - base] + (item ? 1 : 0);
      edge < offsets[node - base + 1];
      edge++
    ) {
      const need = base + edges[edge];
      visit(plan.nodes[edges[edge]].id, this.of(need), this.values.get(need));
    }
  }

  private isNeeded(task: number): boolean {
    const { plan, base, owner } = this.tasks.blockOf(task);
    const { offsets } = plan.dependants;
    return (
      offsets[task - base] < offsets[task - base + 1] || (owner !== TOP && this.isNeeded(owner))
    );
  }

  private set<T extends Digest | undefined>(task: number, digest: T): T {
    // Without holes, the engine keeps the array flat.
    while (this.ofValues.length < task) this.ofValues.push(undefined);
    this.ofValues[task] = digest;
    return digest;
  }
}

function combine({ group }: Node, digests: Digest[]): Digest {
  const missing = digests.find((digest) => digest instanceof NoDigest);
  if (missing || group?.kind === 'each') return missing ?? digestOf(digests);
  return digestOf(
    Object.fromEntries(digests.map((digest, at) => [group?.plan.nodes[at].id, digest])),
  );
}

/** A value that is given for a group has the digest that it had when the members made it. */
function digestAs(node: Node, value: unknown): Digest {
  const { group } = node;
  if (!group || !isObject(value)) return digestOf(value);
  const nodes = group.plan.nodes.slice(0, group.plan.size);
  if (group.kind === 'each')
    return Array.isArray(value)
      ? combine(
          node,
          value.map((item) => digestAs(nodes[0], item)),
        )
      : digestOf(value);
  const fits =
    Object.keys(value).length === nodes.length && nodes.every(({ id }) => Object.hasOwn(value, id));
  return fits
    ? combine(
        node,
        nodes.map((each) => digestAs(each, Reflect.get(value, each.id))),
      )
    : digestOf(value);
}
