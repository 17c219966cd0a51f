import { quote } from '../../support/check.js';
import { GraphDefinitionError } from '../errors.js';
import { describeCycle, suggest } from './messages.js';
import type { Node } from './node.js';

export type Needs = readonly string[] | undefined;

/**
 * Tasks by number, with their needs as numbers. It only grows, so a graph and those built from it
 * can share one table, each seeing its first `size` tasks: adding a task copies nothing.
 */
export class TaskTable {
  private readonly numbers = new Map<string, number>();

  /** The needs of task `n` are `edges[offsets[n]]` up to `edges[offsets[n + 1]]`. */
  constructor(
    readonly nodes: Node[] = [],
    readonly edges: number[] = [],
    readonly offsets: number[] = [0],
  ) {
    nodes.forEach(({ id }, number) => {
      if (this.numbers.set(id, number).size === number) throw repeated(id);
    });
  }

  /** A table of tasks in any order. Cycles are left for the plan to find. */
  static of(nodes: Node[], needs: readonly Needs[]): TaskTable {
    const table = new TaskTable(nodes);
    nodes.forEach((node, number) => table.addEdges(node, needs[number], nodes.length));
    return table;
  }

  /** A table with the first `size` tasks of this one, and then `node`. */
  with(size: number, node: Node, needs: Needs): TaskTable {
    const { nodes, edges, offsets } = this;
    const table =
      size === nodes.length
        ? this
        : new TaskTable(
            nodes.slice(0, size),
            edges.slice(0, offsets[size]),
            offsets.slice(0, size + 1),
          );
    if (table.numbers.has(node.id)) throw repeated(node.id);
    if (needs?.includes(node.id)) throw cyclic([node.id]);
    table.addEdges(node, needs, size);
    table.numbers.set(node.id, size);
    table.nodes.push(node);
    return table;
  }

  /** The number of a task among the first `size`. */
  numberOf(id: string, size: number): number | undefined {
    const number = this.numbers.get(id);
    return number !== undefined && number < size ? number : undefined;
  }

  /** `numberOf`, which throws for an unknown id. `source` is the task or option that names it. */
  find(id: string, size: number, source: Node | string): number {
    return this.numberOf(id, size) ?? this.refuseUnknown(id, size, source);
  }

  refuseUnknown(id: string, size: number, source: Node | string): never {
    const who = typeof source === 'string' ? `${source} names` : `Task ${quote(source.id)} needs`;
    const others = this.nodes.slice(0, size).filter((node) => node !== source);
    throw new GraphDefinitionError(
      `${who} the unknown task ${quote(id)}.${suggest(
        id,
        others.map((node) => node.id),
      )}`,
    );
  }

  private addEdges(node: Node, needs: Needs, size: number): void {
    const { edges, offsets } = this;
    try {
      if (needs) for (const need of needs) edges.push(this.find(need, size, node));
    } catch (error) {
      edges.length = offsets[offsets.length - 1];
      throw error;
    }
    offsets.push(edges.length);
  }
}

function repeated(id: string): GraphDefinitionError {
  return new GraphDefinitionError(`The id ${quote(id)} is used twice. Give each task its own.`);
}

export function cyclic(cycle: readonly string[]): GraphDefinitionError {
  return new GraphDefinitionError(describeCycle(cycle), { cycle });
}
