import type { Node } from './node.js';
import { cyclic, type TaskTable } from './table.js';
import { reverse, sort, type Shape } from './topology.js';

/** The shape of a graph, worked out once and shared by its runs. */
export interface Plan extends Shape {
  readonly table: TaskTable;
  readonly nodes: readonly Node[];
  readonly inputs: readonly number[];
  /** Some task has a `version`. */
  readonly versioned: boolean;
  /** The tasks that have an `undo`. */
  readonly undoable: readonly number[];
}

export function makePlan(table: TaskTable, size: number): Plan {
  const { nodes } = table;
  const order = sort(table, size, (cycle) => {
    throw cyclic(cycle.map((task) => nodes[task].id));
  });
  const inputs: number[] = [];
  const undoable: number[] = [];
  let versioned = false;
  for (let task = 0; task < size; task++) {
    if (nodes[task].schema) inputs.push(task);
    if (nodes[task].options.version !== undefined) versioned = true;
    if (nodes[task].options.undo) undoable.push(task);
  }
  return {
    size,
    table,
    nodes,
    needs: table,
    dependants: reverse(table, size),
    order,
    inputs,
    versioned,
    undoable,
  };
}

export const idsOf = ({ nodes }: Plan, tasks: readonly number[]): string[] =>
  tasks.map((task) => nodes[task].id);

/** The part of a graph that one run covers. */
export interface Selection {
  /** For each task, 1 if it is part of the run. */
  readonly included: Uint8Array;
  readonly given: Map<number, unknown>;
}

/** The targets and what they need, where a given task needs nothing; and all that is given. */
export function select(
  plan: Plan,
  targets: readonly string[] | undefined,
  values: object = {},
): Selection {
  const { size, table, needs, order } = plan;
  const given = new Map<number, unknown>();
  for (const [id, value] of Object.entries(values)) given.set(table.find(id, size, 'given'), value);

  const included = new Uint8Array(size);
  if (!targets) return { included: included.fill(1), given };
  for (const id of targets) included[table.find(id, size, 'targets')] = 1;
  for (let at = size - 1; at >= 0; at--) {
    const task = order[at];
    if (given.has(task)) included[task] = 1;
    else if (included[task]) {
      for (let edge = needs.offsets[task]; edge < needs.offsets[task + 1]; edge++)
        included[needs.edges[edge]] = 1;
    }
  }
  return { included, given };
}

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
