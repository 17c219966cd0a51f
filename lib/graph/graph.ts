import { hasMethod, isObject, refuse } from '../cancel/check.js';
import type { Task } from '../future/types.js';
import { readNode, type Node } from './node.js';
import { makePlan, type Plan } from './plan.js';
import { createRun, type GraphRun } from './run.js';
import { TaskTable, type Needs } from './table.js';
import type { RunOptions, TaskOptions, TaskSpec } from './types.js';

type Verdict = boolean | PromiseLike<boolean>;
type Nothing = Record<never, never>;

/** Flattens an intersection, for the editor's sake. */
type Flat<R> = { [K in keyof R]: R[K] } & {};

/** `Id`, unless it is taken. Ids that are only known at run time are checked then. */
type NewId<Id extends string, R> = Id extends keyof R
  ? Nothing extends Record<keyof R, 0> | Record<Id, 0>
    ? Id
    : `The id '${Id}' is used twice`
  : Id;

type Value<T, Fallback, When> =
  Awaited<T> | Awaited<Fallback> | ([When] extends [never] ? never : undefined);

/**
 * Tasks, and what each needs. It is immutable: `task` returns a new graph, and one graph can run
 * many times at once. `R` holds the type of each task's value. Made by {@link graph}.
 */
export interface Graph<R = Record<string, unknown>> {
  /**
   * Adds a task that needs nothing. Throws a `GraphDefinitionError` if the id is taken.
   *
   * @example
   * graph().task('user', (signal) => getUser(signal), { retry: 3 });
   */
  task<Id extends string, T, Fallback = never, When extends Verdict = never>(
    id: NewId<Id, R>,
    run: (signal: AbortSignal) => T,
    options?: TaskOptions<Nothing, Awaited<T>, Fallback, When>,
  ): Graph<R & { [K in Id]: Value<T, Fallback, When> }>;

  /**
   * Adds a task that starts when earlier ones have their values, and receives them by id. Throws a
   * `GraphDefinitionError` if the id is taken or a need is unknown.
   *
   * @example
   * users.task('posts', ['user'], ({ user }, signal) => getPosts(user.id, signal));
   */
  task<
    Id extends string,
    Need extends keyof R & string,
    T,
    Fallback = never,
    When extends Verdict = never,
  >(
    id: NewId<Id, R>,
    needs: readonly Need[],
    run: (inputs: { [K in Need]: R[K] }, signal: AbortSignal) => T,
    options?: TaskOptions<{ [K in Need]: R[K] }, Awaited<T>, Fallback, When>,
  ): Graph<R & { [K in Id]: Value<T, Fallback, When> }>;

  /**
   * A Future of the results by id; like every Future, it starts when awaited. The first failure
   * cancels the rest, and it rejects with a `GraphError` once they have stopped. When cancelled, it
   * starts nothing more, and rejects with the reason once the running tasks have stopped.
   *
   * @example
   * const { posts } = await page.run({ signal, concurrency: 4 });
   */
  run(options?: RunOptions<R> & { targets?: undefined }): GraphRun<Flat<R>>;
  run<Target extends keyof R & string>(
    options: RunOptions<R, Target>,
  ): GraphRun<Flat<Pick<R, Target> & Partial<R>>, Flat<R>>;
}

/** The untyped inside of a {@link Graph}, whose type parameter changes with every task. */
class Builder {
  constructor(
    private readonly table: TaskTable,
    private readonly size: number,
    private plan?: Plan,
  ) {}

  task(id: unknown, needs: unknown, run?: unknown, options?: unknown): Builder {
    const hasNeeds = Array.isArray(needs) || typeof run === 'function';
    const node = hasNeeds
      ? readNode(id, needs, run, options)
      : readNode(id, undefined, withoutInputs(needs), run);
    return new Builder(
      this.table.with(this.size, node, hasNeeds ? (needs as Needs) : undefined),
      this.size + 1,
    );
  }

  run(options?: RunOptions): GraphRun<unknown> {
    return createRun((this.plan ??= makePlan(this.table, this.size)), options);
  }
}

function withoutInputs(task: unknown): unknown {
  return typeof task === 'function'
    ? (_: unknown, signal: AbortSignal) => (task as Task<unknown>)(signal)
    : task;
}

/**
 * Starts an empty graph, whose tasks and results are typed as you add them. Building runs nothing;
 * see {@link Graph.run} for success, failure and cancellation.
 *
 * @example
 * const { sum } = await graph()
 *   .task('a', () => 1)
 *   .task('b', () => 2)
 *   .task('sum', ['a', 'b'], ({ a, b }) => a + b)
 *   .run();
 */
export function graph(): Graph<Nothing> {
  return new Builder(new TaskTable(), 0) as unknown as Graph<Nothing>;
}

/**
 * Makes a graph of tasks that are known only at run time, in any order. Throws a
 * `GraphDefinitionError` for a repeated id, an unknown one or a cycle. It runs as any {@link Graph}.
 *
 * @example
 * const build = graphFrom(packages.map(({ name, needs }) => ({
 *   id: name, needs, run: (_inputs, signal) => compile(name, signal),
 * })));
 */
export function graphFrom<T = unknown>(
  tasks: Iterable<TaskSpec<NoInfer<T>>>,
): Graph<Record<string, T>> {
  if (!isObject(tasks) || !hasMethod(tasks, Symbol.iterator))
    refuse('tasks', 'an array or iterable of { id, needs, run }', tasks);
  const nodes: Node[] = [];
  const needs: Needs[] = [];
  for (const task of tasks) {
    if (!isObject(task))
      refuse(`tasks[${nodes.length}]`, 'an object such as { id, needs, run }', task);
    if (typeof task.id !== 'string') refuse(`tasks[${nodes.length}].id`, 'a string', task.id);
    nodes.push(readNode(task.id, task.needs, task.run, task));
    needs.push(task.needs);
  }
  const table = TaskTable.of(nodes, needs);
  return new Builder(table, nodes.length, makePlan(table, nodes.length)) as unknown as Graph<
    Record<string, T>
  >;
}
