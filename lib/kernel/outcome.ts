import type { SignalPool } from './signal-pool.js';

/** How a piece of work ended. It is the one thing that goes from a child up to its parent. */
export interface Outcome {
  readonly ok: boolean;
  /** The value, the error, or the reason of a cancellation. */
  readonly result: unknown;
  readonly cancelled: boolean;
  /** The error is, or holds, that of a cleanup. See {@link hasFailedCleanup}. */
  readonly unclean: boolean;
  /** @internal What the work left open, unless the outcome has other consumers too. */
  signals: SignalPool | undefined;
  /** @internal See {@link originOf}. */
  readonly origin: object | undefined;
}

export function makeOutcome(
  ok: boolean,
  result: unknown,
  cancelled = false,
  unclean = false,
  origin?: object,
): Outcome {
  return { ok, result, cancelled, unclean, signals: undefined, origin };
}

export const success = (value: unknown, origin?: object): Outcome =>
  makeOutcome(true, value, false, false, origin);
export const failure = (error: unknown): Outcome => makeOutcome(false, error);

/** The same for all outcomes that pass on one value, as when several attempts share a Future. */
export const originOf = (outcome: Outcome): object => outcome.origin ?? outcome;

const UNCLEAN = Symbol.for('taskloom.unclean');

/**
 * Marks an error as being, or holding, that of a cleanup. Unlike the outcome's flag, the mark
 * survives an `await` in the user's code. What is frozen or no object stays unmarked.
 */
export function markUnclean<E>(error: E): E {
  Reflect.defineProperty(Object(error), UNCLEAN, { value: true });
  return error;
}

/** Whether the failure must be heard even without an `onSuppressed`. */
export function hasFailedCleanup({ ok, result, cancelled, unclean }: Outcome): boolean {
  return unclean || (!ok && !cancelled && UNCLEAN in Object(result));
}
