import { labelGroups } from './ids.js';
import type { Node } from './node.js';
import { cyclic, type TaskTable } from './table.js';
import { reverse, sort, type Shape } from './topology.js';

/** The shape of a graph, worked out once and shared by its runs. */
export interface Plan extends Shape {
  readonly table: TaskTable;
  readonly nodes: readonly Node[];
  readonly inputs: readonly number[];
  readonly waits: readonly number[];
  /** Each `include` and `each`, with the text that starts the ids of its tasks. */
  readonly labels: ReadonlyMap<number, string>;
  /** Some task has a `version`. */
  readonly versioned: boolean;
  /** The tasks that have an `undo`, and the groups that hold such a task. */
  readonly undoable: readonly number[];
}

export function makePlan(table: TaskTable, size: number): Plan {
  const { nodes } = table;
  const order = sort(table, size, (cycle) => {
    throw cyclic(cycle.map((task) => nodes[task].id));
  });
  const [inputs, waits, groups, undoable]: number[][] = [[], [], [], []];
  let versioned = false;
  for (let task = 0; task < size; task++) {
    const { schema, wait, group, options } = nodes[task];
    if (schema) inputs.push(task);
    if (wait) waits.push(task);
    if (group) groups.push(task);
    if (options.version !== undefined) versioned = true;
    if (options.undo || group?.plan.undoable.length) undoable.push(task);
  }
  return {
    size,
    table,
    nodes,
    needs: table,
    dependants: reverse(table, size),
    order,
    inputs,
    waits,
    labels: groups.length > 0 ? labelGroups(nodes.slice(0, size), groups) : new Map(),
    versioned,
    undoable,
  };
}

/** It has an `each`, `include` or `wait`. */
export const isPipeline = ({ labels, waits }: Plan): boolean => labels.size + waits.length > 0;

export const idsOf = ({ nodes }: Plan, tasks: readonly number[]): string[] =>
  tasks.map((task) => nodes[task].id);

/** For each task that will run, the cost of the longest path that starts with it. */
export function rank(
  { size, nodes, needs, order }: Plan,
  runs: (task: number) => boolean,
): Float64Array {
  const ranks = new Float64Array(size);
  for (let at = size - 1; at >= 0; at--) {
    const task = order[at];
    if (!runs(task)) continue;
    const own = (ranks[task] += nodes[task].options.cost ?? 1);
    for (let edge = needs.offsets[task]; edge < needs.offsets[task + 1]; edge++) {
      const need = needs.edges[edge];
      if (ranks[need] < own) ranks[need] = own;
    }
  }
  return ranks;
}

const fullRanks = new WeakMap<Plan, Float64Array>();

/** `rank` where every task runs. */
export function ranksOf(plan: Plan): Float64Array {
  if (!fullRanks.has(plan))
    fullRanks.set(
      plan,
      rank(plan, (task) => !plan.nodes[task].schema),
    );
  return fullRanks.get(plan) as Float64Array;
}
