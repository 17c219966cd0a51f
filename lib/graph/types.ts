import type { RetryPolicy } from '../combinators/retry-policy.js';
import type { Options } from '../future/types.js';
import type { PlainError } from '../support/plain.js';
import type { Checkpoint } from './checkpoint/types.js';
import type { OutputOf, Schema } from './shape/schema.js';

/** A task's value: what its `output` schema gives, or else what its function does. */
export type Checked<T, Output extends Schema> = [Output] extends [never] ? T : OutputOf<Output>;

/** The value of a task that its `when` may skip. */
export type Skipped<When> = [When] extends [never] ? never : undefined;

/**
 * A function that is checked as a method is. TypeScript looks at a named `undo` before it has
 * inferred the task's value, and would otherwise refuse it.
 */
type Callback<Args extends unknown[], Result> = { method(...args: Args): Result }['method'];

declare const FROM_REPORT: unique symbol;

/** Marks the `results` of a report, which `given` takes as they are. It exists only as a type. */
export interface FromReport {
  readonly [FROM_REPORT]: true;
}

/** How one task of a graph runs. `In` are its inputs and `T` its value. */
export interface TaskOptions<
  In = Record<string, unknown>,
  T = unknown,
  Fallback = T,
  When = boolean | PromiseLike<boolean>,
  Output extends Schema = Schema<unknown, T>,
> {
  /** A number of attempts, or a policy as for `retry`. The task keeps its slot while it waits. */
  retry?: number | RetryPolicy<T> | undefined;
  /** Milliseconds for each attempt. */
  timeout?: number | undefined;
  /** The expected duration, in any one unit. Default 1. */
  cost?: number | undefined;
  /** If false, the task is `skipped`: its value is `undefined`, and its dependants run. */
  when?: ((inputs: In, signal: AbortSignal) => When) | undefined;
  /** Gives the value after the last failure, so that the dependants run. */
  fallback?:
    ((error: unknown, signal: AbortSignal) => Fallback | PromiseLike<Fallback>) | undefined;
  /** A schema that checks and types the result. A mismatch is a failure, and is not retried. */
  output?: Output | undefined;
  /** The pool, among the run's `pools`, of which the task takes a slot. */
  pool?: string | undefined;
  /** Takes back what the task did, if the run fails or is cancelled. Dependants go first. */
  undo?: Callback<[value: NoInfer<Checked<T, Output>>], unknown> | undefined;
  /** What else the result depends on, such as a hash of source files. A checkpoint counts it as an input. */
  version?:
    string | ((inputs: In, signal: AbortSignal) => string | PromiseLike<string>) | undefined;
  /** Asked about a saved value that a checkpoint would reuse. If false, the task runs again. */
  reuseIf?:
    | Callback<
        [
          value: NoInfer<Checked<T, Output> | Awaited<Fallback> | Skipped<When>>,
          signal: AbortSignal,
        ],
        boolean | PromiseLike<boolean>
      >
    | undefined;
}

/** One task for `graphFrom`. */
export interface TaskSpec<T = unknown> extends TaskOptions<Record<string, T>, T> {
  /** Asked about a saved value that a checkpoint would reuse. If false, the task runs again. */
  reuseIf?: Callback<[value: T, signal: AbortSignal], boolean | PromiseLike<boolean>> | undefined;
  id: string;
  needs?: readonly string[] | undefined;
  run: (inputs: Record<string, T>, signal: AbortSignal) => T | PromiseLike<T>;
}

/** How a graph with results `R` runs. */
export interface RunOptions<
  R = Record<string, unknown>,
  Target = keyof R,
  Given = Partial<R>,
> extends Options {
  /** How many tasks run at a time. Default: all that are ready. */
  concurrency?: number | undefined;
  /** How many tasks of each pool run at a time, as in `{ db: 2 }`. */
  pools?: Readonly<Record<string, number>> | undefined;
  /** Run only these, and what they need. */
  targets?: readonly Target[] | undefined;
  /** Values for inputs, and for tasks, which then do not run. `given: report.results` resumes a run. */
  given?: Given | FromReport | undefined;
  /** A failure blocks its dependants and nothing else. Default: it cancels everything. */
  keepGoing?: boolean | undefined;
  /** Hears each start, retry, end and undo of a task. */
  onEvent?: ((event: GraphEvent) => void) | undefined;
  /** Saves each result before its dependants start. A later run with the same key skips what was saved. */
  checkpoint?: Checkpoint | undefined;
  /** After this many milliseconds the run is stopped and undone, and fails with a `TimeoutError` that has the `report`. */
  timeout?: number | undefined;
  /**
   * Wraps each task that starts, with its retries. It must call `run()` once, and return the promise.
   * The task sees the async context of that call.
   */
  around?: ((id: string, run: () => Promise<unknown>) => PromiseLike<unknown>) | undefined;
}

/** Where a task stands. None is `running` once the run has ended, and none `pending` unless the run waits for an answer. */
export type TaskStatus =
  | 'pending'
  | 'running'
  | 'fulfilled'
  | 'rejected'
  | 'cancelled'
  | 'blocked'
  | 'skipped'
  | 'given'
  | 'undone';

/** Where a task stands in a pipeline. An ordinary task of the graph itself has neither field. */
export interface TaskPlace {
  /** Set unless it is an ordinary task. An `item` is one item of an `each`. */
  readonly kind?: 'each' | 'item' | 'include' | 'wait';
  /** The id of the `each`, item or `include` that it is directly inside. */
  readonly parent?: string;
}

/** What happened to one task. Times are milliseconds since the start of the run. */
export interface TaskReport extends TaskPlace {
  readonly status: TaskStatus;
  readonly needs: readonly string[];
  /** How often the task's function was called. */
  readonly attempts: number;
  readonly start: number | undefined;
  readonly end: number | undefined;
  readonly value: unknown;
  /** Why it was rejected, or the error that its fallback replaced. A checkpoint keeps only its name and message. */
  readonly error: unknown;
  /** What its `undo` threw, or why that was not called. The task then keeps its status. */
  readonly undoError: unknown;
  /** Its record is of other inputs, and `ifChanged` has kept or refused it. */
  readonly stale?: true;
  /** Its value arrived after its signal had aborted, in this run or the one that saved it, and may be cut short. */
  readonly late?: true;
  /** Its value is that of `fallback`, in this run or the one that saved it. */
  readonly fallback?: true;
}

/** What happened in a run. It is live: each read tells the state at that moment. */
export interface Report<R = Record<string, unknown>> {
  /** The values so far, by id, without those that were undone. An unfinished `each` or `include` has those of its tasks. */
  readonly results: Partial<R> & FromReport;
  readonly duration: number;
  /** The chain of tasks, each needed by the next, that took longest. */
  readonly criticalPath: string[];
  /** The tasks of this run, in the order of their definition. */
  readonly tasks: ReadonlyMap<string, TaskReport>;
  /** The report as plain data, as `JSON.stringify` and the console show it. */
  toJSON(): PlainReport;
}

/** A {@link Report} as plain data. What is not set, or JSON cannot hold, is left out. */
export interface PlainReport {
  duration: number;
  criticalPath: string[];
  tasks: Record<
    string,
    TaskPlace & {
      status: TaskStatus;
      needs: string[];
      attempts: number;
      start?: number;
      end?: number;
      stale?: true;
      late?: true;
      fallback?: true;
      error?: PlainError;
      undoError?: PlainError;
    }
  >;
  results: Record<string, unknown>;
}

/** The part of an event that depends on its type. */
export type GraphEventDetail =
  | { type: 'start' }
  | { type: 'retry'; attempt: number; error: unknown; delay: number }
  | { type: 'end' | 'undo'; status: TaskStatus; error: unknown };

/** Each task of a started run has exactly one `end`, even if it never had a `start`. */
export type GraphEvent = GraphEventDetail &
  TaskPlace & {
    id: string;
    /** Milliseconds since the start of the run. */
    time: number;
    /** How many tasks the run has so far. It grows when an `each` has its list. */
    total: number;
    /** The outermost `each` around the task. `total` counts its items or, for an `undo`, its tasks that are to be undone. */
    each?: { id: string; total: number };
  };
