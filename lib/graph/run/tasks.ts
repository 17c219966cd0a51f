import type { Path } from '../checkpoint/format.js';
import type { Node } from '../shape/node.js';
import type { Plan } from '../shape/plan.js';
import type { Shape } from '../shape/topology.js';

/** The tasks of one run, by number. The parts of a run ask here, and not the graph's plan. */
export class Tasks {
  constructor(readonly plan: Plan) {}

  get size(): number {
    return this.plan.size;
  }

  nodeOf(task: number): Node {
    return this.plan.nodes[task];
  }

  idOf(task: number): string {
    return this.nodeOf(task).id;
  }

  pathOf(task: number): Path {
    return [this.idOf(task)];
  }

  needsOf(task: number): number[] {
    const { edges, offsets } = this.plan.table;
    return edges.slice(offsets[task], offsets[task + 1]);
  }

  find([id]: Path): number | undefined {
    return this.plan.table.numberOf(id, this.plan.size);
  }

  shape(): Shape {
    return this.plan;
  }
}
