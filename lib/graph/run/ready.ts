import { checkCount, quote } from '../../support/check.js';
import { GraphDefinitionError } from '../errors.js';
import { TaskHeap } from '../../support/heap.js';
import { suggest } from '../shape/messages.js';
import type { Plan, Selection } from '../shape/plan.js';

/** The size of each pool by name. Refuses a run in which a task names a pool that is not there. */
export function readPools(
  plan: Plan,
  { included, given }: Selection,
  pools: Readonly<Record<string, number>> = {},
): Map<string, number> {
  const sizes = new Map(Object.entries(pools));
  sizes.forEach((size, name) => checkCount(`pools[${quote(name)}]`, size));
  for (let task = 0; task < plan.size; task++) {
    const {
      id,
      options: { pool },
    } = plan.nodes[task];
    if (pool === undefined || sizes.has(pool) || !included[task] || given.has(task)) continue;
    const advice =
      suggest(pool, sizes.keys()) || ` Give its size, as in run({ pools: { ${quote(pool)}: 2 } }).`;
    throw new GraphDefinitionError(
      `Task ${quote(id)} names the unknown pool ${quote(pool)}.${advice}`,
    );
  }
  return sizes;
}

/** The tasks whose needs are met. One whose pool is full steps aside until that has a slot. */
export class ReadyTasks {
  private readonly heap: TaskHeap;
  private readonly pools = new Map<string | undefined, { free: number; parked: TaskHeap }>();

  constructor(
    private readonly plan: Plan,
    ranks: Float64Array,
    sizes: ReadonlyMap<string, number>,
  ) {
    this.heap = new TaskHeap(ranks);
    sizes.forEach((free, name) => this.pools.set(name, { free, parked: new TaskHeap(ranks) }));
  }

  add(task: number): void {
    this.heap.push(task);
  }

  /** The best task that may start. It holds a slot of its pool until `release`. */
  take(): number | undefined {
    for (;;) {
      const task = this.heap.pop();
      if (task === undefined || this.pools.size === 0) return task;
      const pool = this.pools.get(this.plan.nodes[task].options.pool);
      if (!pool) return task;
      if (pool.free > 0) {
        pool.free--;
        return task;
      }
      pool.parked.push(task);
    }
  }

  release(task: number): void {
    const pool = this.pools.size > 0 && this.pools.get(this.plan.nodes[task].options.pool);
    if (!pool) return;
    pool.free++;
    const next = pool.parked.pop();
    if (next !== undefined) this.heap.push(next);
  }
}
