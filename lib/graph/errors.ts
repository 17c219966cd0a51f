import { quote } from '../support/check.js';
import { brand } from '../support/errors.js';
import { messageOf } from '../support/plain.js';
import type { Report } from './types.js';

declare module '../support/errors.js' {
  interface TimeoutError {
    /** Set if it is that of a graph run's `timeout`. */
    readonly report?: Report;
  }
}

/**
 * A task of a graph failed. `cause` is what the first one threw. A cancelled run rejects with its
 * reason, not with this.
 *
 * @example
 * run.catch((error) => error instanceof GraphError && console.log(error.taskId, error.cause));
 */
export class GraphError extends Error {
  static {
    brand(this, 'GraphError');
  }

  /** What each failed task threw, in order of time. */
  readonly errors: unknown[];
  declare readonly report: Report;

  constructor(
    /** The first task to fail. */
    readonly taskId: string,
    cause: unknown,
    report: Report,
  ) {
    super(`Task ${quote(taskId)} failed: ${messageOf(cause)}`, { cause });
    this.errors = [cause];
    // Not enumerable: logging the error must not print every task and its value.
    Object.defineProperty(this, 'report', { value: report });
  }
}

/**
 * An input of a run is missing from `given`, or an input or answer does not match its schema: the fault is in the data,
 * not in the program. `cause` has the schema's issues. No task has started. Its `name` is
 * `TypeError`, so tell it by `instanceof`.
 *
 * @example
 * try { await order.run({ given: { body } }); } catch (error) { reply(error instanceof GraphInputError ? 400 : 500); }
 */
export class GraphInputError extends TypeError {
  static {
    brand(this, 'GraphInputError');
    // Programs tell this error by that name.
    this.prototype.name = 'TypeError';
  }

  constructor(
    readonly inputId: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/**
 * A run has done all that it could, and waits for answers. It has undone nothing. Give the answers
 * with `graph.answer`, and run it again.
 *
 * @example
 * run.catch((error) => error instanceof GraphWaitingError && console.log(error.waiting));
 */
export class GraphWaitingError extends Error {
  static {
    brand(this, 'GraphWaitingError');
  }

  declare readonly report: Report;

  constructor(
    /** The ids of the waits that were reached, and have no answer. */
    readonly waiting: string[],
    report: Report,
  ) {
    const shown = waiting.slice(0, 5).map(quote).join(', ');
    const more = waiting.length > 5 ? ` and ${waiting.length - 5} more` : '';
    super(`The run waits for an answer to ${shown}${more}`);
    Object.defineProperty(this, 'report', { value: report });
  }
}

/**
 * Another run holds the checkpoint's key, and `ifBusy` is `'refuse'`. No task has started, and
 * nothing in the store has changed.
 *
 * @example
 * await sync.run({ checkpoint }).catch((error) => error instanceof CheckpointBusyError || showError(error));
 */
export class CheckpointBusyError extends Error {
  static {
    brand(this, 'CheckpointBusyError');
  }

  constructor(
    /** The key of the checkpoint. */
    readonly key: string,
    message = `The checkpoint ${quote(key)} is in use by another run`,
  ) {
    super(message);
  }
}

/** One thing wrong with a definition. */
export interface DefinitionProblem {
  /** The keys and indexes that lead to it, as in `['tasks', 2, 'needs', 0]`. */
  readonly path: readonly PropertyKey[];
  readonly message: string;
}

/**
 * A graph has a repeated id, an unknown id or pool, or a cycle, or its definition is malformed. It
 * is thrown at the call, before any task has started.
 *
 * @example
 * try { graphFrom(tasks); } catch (error) { if (error instanceof GraphDefinitionError) show(error.cycle); }
 */
export class GraphDefinitionError extends TypeError {
  static {
    brand(this, 'GraphDefinitionError');
  }

  /** The ids of the cycle, if there is one: each needs the next, and the last needs the first. */
  readonly cycle: readonly string[] | undefined;

  /** From `loadGraph`: every problem, with its path in the definition. */
  readonly problems: readonly DefinitionProblem[];

  constructor(
    message: string,
    details: { cycle?: readonly string[]; problems?: readonly DefinitionProblem[] } = {},
  ) {
    super(message);
    this.cycle = details.cycle;
    this.problems = details.problems ?? [];
  }
}
