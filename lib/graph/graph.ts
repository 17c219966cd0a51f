import type { Future } from '../future/future.js';
import type { Options } from '../future/types.js';
import type { Checkpoint, SavedRun } from './checkpoint/types.js';
import type {
  EachOptions,
  IfSupplied,
  IncludeOptions,
  ItemOf,
  ListId,
  NestedId,
  WaitId,
} from './pipeline-types.js';
import type { GraphRun } from './run/run.js';
import type { InputOf, OutputOf, Schema } from './shape/schema.js';
import type { Checked, RunOptions, Skipped, TaskOptions } from './types.js';

type Verdict = boolean | PromiseLike<boolean>;
export type Nothing = Record<never, never>;

/** Flattens an intersection, for the editor's sake. */
type Flat<R> = { [K in keyof R]: R[K] } & {};

/** The value of an item: the results of its graph, or else what its function gives. */
type ItemValue<T, Results> = [Results] extends [never] ? T : Flat<Results>;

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

/** What `given` takes: inputs, values for tasks and waits, and values by nested id. */
type GivenValues<R, In, Answers, Inputs = In> = OrNested<
  Flat<Partial<Omit<R, keyof In | keyof Answers> & Answers> & Inputs>,
  R
>;

/** A value whose type is an interface has no index signature, so the plain form stands alone too. */
type OrNested<Plain, R> = Plain | (Plain & { [Id in NestedId<R>]?: unknown });

type WholeRun<R, In, Answers> = RunOptions<R, never, GivenValues<R, In, Answers>> & {
  targets?: undefined;
};

declare const TYPES: unique symbol;

/** Any graph with these results and inputs. It spares the compiler from comparing every method. */
interface GraphOf<R, In> {
  /** It exists only as a type. */
  readonly [TYPES]?: { results: R; inputs: In };
  readonly task: unknown;
}

/**
 * Tasks, and what each needs. It is immutable: `task` returns a new graph, and one graph can run
 * many times at once. `R` holds the type of each task's value, `In` what each input must be
 * given, and `Answers` what each wait takes. Made by {@link graph}.
 */
export interface Graph<
  R = Record<string, unknown>,
  In = Nothing,
  Answers = Nothing,
> extends GraphOf<R, In> {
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
  ): Graph<R & { [K in Id]: OutputOf<S> }, In & Supplied<Id, InputOf<S>>, Answers>;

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
  ): Graph<
    R & { [K in Id]: Checked<Awaited<T>, Output> | Awaited<Fallback> | Skipped<When> },
    In,
    Answers
  >;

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
  ): Graph<
    R & { [K in Id]: Checked<Awaited<T>, Output> | Awaited<Fallback> | Skipped<When> },
    In,
    Answers
  >;

  /**
   * Adds a task for each item of the array that the task `list` gives. `run` is a function, or a graph
   * for several steps. The value is the array of results, in the list's order. A failed item fails the
   * run like any task, and a cancel stops the items that are running.
   *
   * @example
   * graph().task('urls', listUrls).each('pages', 'urls', (url, signal) => download(url, signal));
   */
  each<Id extends string, List extends keyof R & string, T, Results = never, Given = Nothing>(
    id: NewId<Id, R>,
    list: ListId<List, R>,
    run:
      | ((item: ItemOf<R[List]>, signal: AbortSignal, inputs: Nothing) => T)
      | IfSupplied<{ item: ItemOf<R[List]> }, Given, GraphOf<Results, Given>>,
  ): Graph<R & { [K in Id]: ItemValue<Awaited<T>, Results>[] }, In, Answers>;

  /**
   * The same, with options. Items that are objects need a `key`.
   *
   * @example
   * docs.each('summaries', 'docs', (doc, signal) => summarise(doc, signal), { key: (doc) => doc.id, concurrency: 16 });
   */
  each<
    Id extends string,
    List extends keyof R & string,
    T,
    Need extends keyof R & string = never,
    Results = never,
    Given = Nothing,
    Fallback = never,
    When extends Verdict = never,
    Output extends Schema = never,
  >(
    id: NewId<Id, R>,
    list: ListId<List, R>,
    run:
      | ((item: ItemOf<R[List]>, signal: AbortSignal, inputs: { [K in Need]: R[K] }) => T)
      | GraphOf<Results, Given>,
    options:
      | EachOptions<
          ItemOf<R[List]>,
          Need,
          { [K in Need]: R[K] },
          Awaited<T>,
          Fallback,
          When,
          Output,
          NoInfer<Flat<Given>>
        >
      | undefined,
  ): Graph<
    R & {
      [K in Id]: (
        ItemValue<Checked<Awaited<T>, Output>, Results> | Awaited<Fallback> | Skipped<When>
      )[];
    },
    In,
    Answers
  >;

  /**
   * Adds the tasks of another graph, which start once `needs` have their values. Its inputs are the needs
   * of the same names, and the value is its results. The tasks fail, are cancelled and are undone with
   * the rest of the run.
   *
   * @example
   * release.include('eu', ['build'], region);
   */
  include<Id extends string, Need extends keyof R & string, Results, Given>(
    id: NewId<Id, R>,
    needs: readonly Need[],
    graph: IfSupplied<{ [K in Need]: R[K] }, Given, GraphOf<Results, Given>>,
  ): Graph<R & { [K in Id]: Flat<Results> }, In, Answers>;

  /**
   * The same, with `given` to supply the graph's inputs.
   *
   * @example
   * release.include('eu', ['build'], region, { given: ({ build }) => ({ build, name: 'eu' }) });
   */
  include<Id extends string, Need extends keyof R & string, Results, Given>(
    id: NewId<Id, R>,
    needs: readonly Need[],
    graph: GraphOf<Results, Given>,
    options: IncludeOptions<{ [K in Need]: R[K] }, NoInfer<Flat<Given>>> | undefined,
  ): Graph<R & { [K in Id]: Flat<Results> }, In, Answers>;

  /**
   * Adds a value that somebody gives later, with {@link Graph.answer} or in `given`. With no answer, the run
   * does all else that it can, undoes nothing, and rejects with a `GraphWaitingError`. A failure or
   * cancel elsewhere ends the run as usual.
   *
   * @example
   * release.wait('approval', ['build'], z.object({ by: z.string() }));
   */
  wait<Id extends string, Need extends keyof R & string, S extends Schema>(
    id: NewId<Id, R>,
    needs: readonly Need[],
    schema: S,
  ): Graph<R & { [K in Id]: OutputOf<S> }, In, Answers & { [K in Id]: InputOf<S> }>;

  /**
   * A Future that checks the answer to a wait and saves it, from any process and also during a run. It
   * rejects with a `GraphInputError` if the value does not match the schema, and with an `Error` if the
   * wait has a different answer. An unknown wait throws at the call. When cancelled, it may still have saved.
   *
   * @example
   * await release.answer(checkpoint, 'approval', { by: 'ops' });
   */
  answer<Id extends string>(
    checkpoint: Checkpoint,
    id: WaitId<Id, R, Answers>,
    value: NoInfer<Id extends keyof Answers ? Answers[Id] : unknown>,
    options?: Options,
  ): Future<void>;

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
      ? [options?: WholeRun<R, In, Answers>]
      : [options: WholeRun<R, In, Answers> & { given: unknown }]
  ): GraphRun<Flat<R>>;
  run<Target extends keyof R & string>(
    options: RunOptions<R, Target, GivenValues<R, In, Answers, Partial<In>>> & { targets: unknown },
  ): GraphRun<Flat<Pick<R, Target> & Partial<R>>, Flat<R>>;
  run(
    options: RunOptions<R, keyof R, GivenValues<R, In, Answers>> &
      (Nothing extends In ? unknown : { given: unknown }),
  ): GraphRun<Flat<Partial<R>>, Flat<R>>;
  run<Target extends NestedId<R>>(
    options: RunOptions<R, Target | keyof R, GivenValues<R, In, Answers, Partial<In>>> & {
      targets: unknown;
    },
  ): GraphRun<Flat<Partial<R> & { [Id in Target]?: unknown }>, Flat<R>>;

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
