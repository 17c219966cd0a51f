import { Nesting } from './run/nesting.js';
import { Tasks } from './run/tasks.js';
import type { Plan } from './shape/plan.js';
import type { TaskPlace } from './types.js';

/** Where inspection finds a graph's tasks, in either build. */
export const SHAPE: unique symbol = Symbol.for('taskloom.graph.1');

export type Outline = [id: string, needs: string[], place?: TaskPlace][];

export interface Shaped {
  [SHAPE](): Outline;
}

/** The tasks that a run would have, with one item, `*`, for each list. */
export function outline(plan: Plan): Outline {
  const tasks = new Tasks(plan);
  const nesting = new Nesting(tasks);
  const all: Outline = [];
  for (let task = 0; task < tasks.size; task++) {
    if (tasks.nodeOf(task).group?.kind === 'each')
      tasks.addItems(task, [{ key: '*', value: undefined }]);
    if (!tasks.isHidden(task))
      all.push([tasks.idOf(task), nesting.needsOf(task), nesting.placeOf(task)]);
  }
  return all;
}
