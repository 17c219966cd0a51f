import { describe, quote } from '../support/check.js';
import { brand } from '../support/errors.js';
import type { Report } from './types.js';

/** @internal The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  const message = (error as Error | undefined)?.message;
  return typeof message === 'string' ? message : describe(error);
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
