import { hasMethod, isObject, refuse } from '../support/check.js';
import type { Future } from '../future/future.js';
import type { Options, Task } from '../future/types.js';
import { clearCheckpoint, readCheckpoint, rollBackCheckpoint } from './checkpoint/manage.js';
import type { Checkpoint, SavedRun } from './checkpoint/types.js';
import { readInput, readNode, type Node } from './shape/node.js';
import { makePlan, type Plan } from './shape/plan.js';
import { createRun, type GraphRun } from './run/run.js';
import type { InputOf, OutputOf, Schema } from './shape/schema.js';
import { TaskTable, type Needs } from './shape/table.js';
import type { Checked, RunOptions, Skipped, TaskOptions, TaskSpec } from './types.js';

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

// A call with a list of needs must not be a candidate for the overload of `task` that has none, or a
// mistyped need is reported as "No overload matches". So there a list, known by its `indexOf`, asks for impossibly many arguments.
type NoMore<List> = 0 extends 1 & List ? [] : [List] extends [never] ? [] : [never, never];

/** What `given` must hold for an input. It may be left out if its schema takes `undefined`. */
type Supplied<Id extends string, T> = undefined extends T ? { [K in Id]?: T } : { [K in Id]: T };

type WholeRun<R, In> = RunOptions<R, never, Flat<Partial<Omit<R, keyof In>> & In>> & {
  targets?: undefined;
};

/** Where inspection finds a graph's tasks, in either build. */
export const SHAPE: unique symbol = Symbol.for('taskloom.graph.1');

/** @internal */
export interface Shaped {
  [SHAPE](): [id: string, needs: string[]][];
}

/**
 * Tasks, and what each needs. It is immutable: `task` returns a new graph, and one graph can run
 * many times at once. `R` holds the type of each task's value, and `In` what each input must be
 * given. Made by {@link graph}.
 */
export interface Graph<R = Record<string, unknown>, In = Nothing> {
  /**
   * Adds a value that each run supplies in `given`, and that tasks can need. `run` throws a
   * `GraphInputError` if it is missing or does not match the schema.
   *
   * @example
   * graph().input('id', z.number()).task('user', ['id'], ({ id }) => getUser(id)).run({ given: { id: 7 } });
   */
  input<Id extends string, S extends Schema>(
    id: NewId<Id, R>,
    schema: S,
  ): Graph<R & { [K in Id]: OutputOf<S> }, In & Supplied<Id, InputOf<S>>>;

  /**
   * Adds a task that needs nothing. Throws a `GraphDefinitionError` if the id is taken.
   *
   * @example
   * graph().task('user', (signal) => getUser(signal), { retry: 3 });
   */
  task<
    Id extends string,
    T,
    Fallback = never,
    When extends Verdict = never,
    Output extends Schema = never,
    List = never,
  >(
    id: NewId<Id, R>,
    run: ((signal: AbortSignal) => T) | { readonly indexOf: List },
    options?: TaskOptions<Nothing, Awaited<T>, Fallback, When, Output>,
    ...noMore: NoMore<List>
  ): Graph<R & { [K in Id]: Checked<Awaited<T>, Output> | Awaited<Fallback> | Skipped<When> }, In>;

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
    Output extends Schema = never,
  >(
    id: NewId<Id, R>,
    needs: readonly Need[],
    run: (inputs: { [K in Need]: R[K] }, signal: AbortSignal) => T,
    options?: TaskOptions<{ [K in Need]: R[K] }, Awaited<T>, Fallback, When, Output>,
  ): Graph<R & { [K in Id]: Checked<Awaited<T>, Output> | Awaited<Fallback> | Skipped<When> }, In>;

  /**
   * A Future of the results by id; like every Future, it starts when awaited. The first failure
   * cancels the rest, and it rejects with a `GraphError` once they have stopped. When cancelled, it
   * starts nothing more, and rejects with the reason once the running tasks have stopped.
   *
   * @example
   * const { posts } = await page.run({ signal, concurrency: 4 });
   */
  run(
    ...options: Nothing extends In
      ? [options?: WholeRun<R, In>]
      : [options: WholeRun<R, In> & { given: unknown }]
  ): GraphRun<Flat<R>>;
  run<Target extends keyof R & string>(
    options: RunOptions<R, Target, Partial<Omit<R, keyof In> & In>> & { targets: unknown },
  ): GraphRun<Flat<Pick<R, Target> & Partial<R>>, Flat<R>>;
  run(
    options: RunOptions<R, keyof R, Flat<Partial<Omit<R, keyof In>> & In>> &
      (Nothing extends In ? unknown : { given: unknown }),
  ): GraphRun<Flat<Partial<R>>, Flat<R>>;

  /**
   * A Future that deletes the saved record of each of this graph's tasks, so that the next run with
   * that key starts afresh. It undoes nothing, and waits for a run of another process as `ifBusy`
   * says. It rejects if the store fails; when cancelled, it deletes no more.
   *
   * @example
   * await nightly.clearCheckpoint({ store, key });
   */
  clearCheckpoint(checkpoint: Checkpoint, options?: Options): Future<void>;

  /**
   * A Future that takes the lock, undoes every saved task, dependants first, and deletes all records.
   * If an undo fails, the others are still tried, that task keeps its record, and the Future rejects
   * with an error that names the task, or with an `AggregateError` of several. A cancel stops it only before it has
   * begun to undo.
   *
   * @example
   * await deploy.rollback({ store, key: 'preview 42' });
   */
  rollback(checkpoint: Checkpoint, options?: Options): Future<void>;

  /**
   * A Future of what the checkpoint holds for this graph. It runs no task, takes no lock, and does
   * not compare inputs. It rejects if a record is damaged; when cancelled, it reads no more.
   *
   * @example
   * const { results, rollingBack } = await deploy.readCheckpoint({ store, key });
   */
  readCheckpoint(
    checkpoint: Checkpoint,
    options?: Options,
  ): Future<SavedRun<Flat<Omit<R, keyof In>>>>;
}

/** The untyped inside of a {@link Graph}, whose type parameter changes with every task. */
class Builder implements Shaped {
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

  input(id: unknown, schema: unknown): Builder {
    return new Builder(this.table.with(this.size, readInput(id, schema), undefined), this.size + 1);
  }

  [SHAPE](): [id: string, needs: string[]][] {
    return this.table.nodes
      .slice(0, this.size)
      .map(({ id }, task) => [id, this.table.needsOf(task)]);
  }

  run(options?: RunOptions): GraphRun<unknown> {
    return createRun(this.planned(), options);
  }

  clearCheckpoint(checkpoint: Checkpoint, options?: Options): Future<void> {
    return clearCheckpoint(this.planned(), checkpoint, options);
  }

  rollback(checkpoint: Checkpoint, options?: Options): Future<void> {
    return rollBackCheckpoint(this.planned(), checkpoint, options);
  }

  readCheckpoint(checkpoint: Checkpoint, options?: Options): Future<SavedRun> {
    return readCheckpoint(this.planned(), checkpoint, options);
  }

  private planned(): Plan {
    return (this.plan ??= makePlan(this.table, this.size));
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
    nodes.push(readNode(task.id, task.needs, task.run, task, true));
    needs.push(task.needs);
  }
  const table = TaskTable.of(nodes, needs);
  return new Builder(table, nodes.length, makePlan(table, nodes.length)) as unknown as Graph<
    Record<string, T>
  >;
}
