import type { ItemInputs } from '../shape/group.js';
import type { Inputs } from '../shape/node.js';
import type { TaskStatus } from '../types.js';
import { rememberParsed } from './inputs.js';
import type { Tasks } from './tasks.js';

/**
 * Objects keyed by ids are filled without a prototype and get one afterwards. That makes
 * `__proto__` a plain key, and spares the engine a new hidden class for each set of ids, which
 * takes six times as long.
 */
const emptyRecord = (): Inputs => Object.create(null) as Inputs;
const ordinary = (record: Inputs): Inputs =>
  Object.setPrototypeOf(record, Object.prototype) as Inputs;

/** The values of a run's tasks, and the objects in which users get them. */
export class Values {
  private readonly all: unknown[];

  constructor(
    private readonly tasks: Tasks,
    private readonly statuses: readonly (TaskStatus | undefined)[],
  ) {
    this.all = new Array<unknown>(tasks.size).fill(undefined);
  }

  get(task: number): unknown {
    return this.all[task];
  }

  set(task: number, value: unknown): void {
    this.all[task] = value;
  }

  /** It has ended with a value, which has not been undone. */
  has(task: number): boolean {
    const status = this.statuses[task];
    return status === 'fulfilled' || status === 'given' || status === 'skipped';
  }

  inputsOf(task: number): Inputs {
    const { item, owner } = this.tasks.blockOf(task);
    if (!item) return this.ofNeeds(task, 0);
    // The first need of an `each` is its list.
    return { item: item.value, inputs: this.ofNeeds(owner, 1) } satisfies ItemInputs;
  }

  /** The value that the members make: an array for an `each`, and otherwise an object by id. */
  ofGroup(group: number): unknown {
    const { tasks, all } = this;
    const members = tasks.membersOf(group) ?? [];
    if (tasks.nodeOf(group).group?.kind === 'each') return members.map((item) => all[item]);
    const results = emptyRecord();
    for (const task of members) if (this.has(task)) results[tasks.nodeOf(task).id] = all[task];
    return ordinary(results);
  }

  /** By id. A group that has no value yet is stood in for by those of its members that have one. */
  results(): Inputs {
    const { tasks, all } = this;
    const results = emptyRecord();
    const counts = (task: number): boolean => this.has(task) && !tasks.isHidden(task);
    const parsed = [...tasks.plan.inputs, ...tasks.plan.waits].filter(counts);
    const { size, nodes } = tasks.plan;
    for (let task = 0; task < size; task++) if (counts(task)) results[nodes[task].id] = all[task];
    for (let task = size; task < tasks.size; task++) {
      if (!counts(task) || tasks.ownersOf(task).some(counts)) continue;
      if (tasks.nodeOf(task).wait) parsed.push(task);
      results[tasks.idOf(task)] = all[task];
    }
    rememberParsed(results, tasks, parsed);
    return ordinary(results);
  }

  private ofNeeds(task: number, skipped: number): Inputs {
    const { plan, base } = this.tasks.blockOf(task);
    const { edges, offsets } = plan.needs;
    const end = offsets[task - base + 1];
    let edge = offsets[task - base] + skipped;
    if (edge === end) return {};
    const inputs = emptyRecord();
    for (; edge < end; edge++) inputs[plan.nodes[edges[edge]].id] = this.all[base + edges[edge]];
    return ordinary(inputs);
  }
}
