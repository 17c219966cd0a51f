import type { Shape } from '../shape/topology.js';

/** The chain of tasks that took longest. A task that never started has a duration of NaN. */
export function criticalPath({ size, needs, order }: Shape, durations: Float64Array): number[] {
  /** The duration of the longest chain that ends with each task. */
  const lengths = new Float64Array(size).fill(-1);
  const before = new Int32Array(size).fill(-1);
  let last = -1;
  for (const task of order) {
    if (Number.isNaN(durations[task])) continue;
    let longest = -1;
    for (let edge = needs.offsets[task]; edge < needs.offsets[task + 1]; edge++) {
      const need = needs.edges[edge];
      if (lengths[need] > longest) [longest, before[task]] = [lengths[need], need];
    }
    lengths[task] = Math.max(longest, 0) + durations[task];
    // A task that took no time still extends the path that it follows.
    if (last < 0 || lengths[task] > lengths[last] || before[task] === last) last = task;
  }
  const path: number[] = [];
  for (let task = last; task >= 0; task = before[task]) path.push(task);
  return path.reverse();
}
