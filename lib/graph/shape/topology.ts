/** Lists of task numbers in two flat arrays: list `n` is `edges[offsets[n]]` up to `edges[offsets[n + 1]]`. */
export interface Adjacency {
  readonly edges: ArrayLike<number>;
  readonly offsets: ArrayLike<number>;
}

/** Who needs whom. */
export interface Shape {
  readonly size: number;
  readonly needs: Adjacency;
  readonly dependants: Adjacency;
  /** Each task comes after its needs. */
  readonly order: Int32Array;
}

/** Turns the needs of `size` tasks into their dependants. */
export function reverse({ edges, offsets }: Adjacency, size: number): Adjacency {
  const starts = new Int32Array(size + 2);
  for (let edge = 0; edge < offsets[size]; edge++) starts[edges[edge] + 2]++;
  for (let task = 2; task < starts.length; task++) starts[task] += starts[task - 1];
  const reversed = new Int32Array(offsets[size]);
  for (let task = 0; task < size; task++) {
    for (let edge = offsets[task]; edge < offsets[task + 1]; edge++)
      reversed[starts[edges[edge] + 1]++] = task;
  }
  return { edges: reversed, offsets: starts };
}

/**
 * Orders the tasks so that each comes after its needs, by a depth-first walk. `onCycle` hears each
 * cycle that shares no task with an earlier one.
 */
export function sort(
  { edges, offsets }: Adjacency,
  size: number,
  onCycle: (cycle: number[]) => void,
): Int32Array {
  const FINISHED = -1;
  const order = new Int32Array(size);
  let ordered = 0;
  /** For each task: 0 until it is reached, then its place on the path plus one, then FINISHED. */
  const place = new Int32Array(size);
  const nextEdge = new Int32Array(size);
  const path = new Int32Array(size);
  let depth = 0;
  /** The tasks on the path up to this depth belong to, or lead to, a reported cycle. */
  let reported = 0;

  const enter = (task: number): void => {
    path[depth] = task;
    place[task] = ++depth;
    nextEdge[task] = offsets[task];
  };

  for (let root = 0; root < size; root++) {
    if (place[root] === 0) enter(root);
    while (depth > 0) {
      const task = path[depth - 1];
      if (nextEdge[task] === offsets[task + 1]) {
        place[task] = FINISHED;
        order[ordered++] = task;
        reported = Math.min(reported, --depth);
        continue;
      }
      const need = edges[nextEdge[task]++];
      if (place[need] === 0) enter(need);
      else if (place[need] > reported) {
        onCycle([...path.subarray(place[need] - 1, depth)]);
        reported = depth;
      }
    }
  }
  return order;
}
