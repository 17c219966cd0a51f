import {
  checkFields,
  checkFunction,
  checkSignal,
  checkTime,
  hasMethod,
  refuse,
  type Checks,
} from '../support/check.js';
import type { Future } from './future.js';

/** A recipe: a function that can run any number of times, and should stop when `signal` aborts. */
export type Task<T> = (signal: AbortSignal) => T | PromiseLike<T>;

/** What every combinator accepts. */
export type Work<T> = Task<T> | Future<T> | PromiseLike<T>;

/** The value that a piece of work gives. */
export type ResultOf<W> = W extends (signal: AbortSignal) => infer R ? Awaited<R> : Awaited<W>;

/** Where a Future stands. It is `cancelled` from the moment of the cancel, while its work stops. */
export type FutureState = 'idle' | 'running' | 'fulfilled' | 'rejected' | 'cancelled';

/** How a piece of work ended, in the shape of `Promise.allSettled`. */
export type Settled<T> =
  { status: 'fulfilled'; value: T } | { status: 'rejected'; reason: unknown };

/** The last argument of everything that returns a Future. */
export interface Options {
  /** Cancels the Future, with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Milliseconds to wait for cancelled work to stop. Joins wait for ever, races not at all. */
  grace?: number | undefined;
  /** Receives the errors that lost to the reported outcome, also those of child Futures. */
  onSuppressed?: ((error: unknown) => void) | undefined;
}

/** @internal */
export const COMMON: Checks = {
  signal: checkSignal,
  grace: checkTime,
  onSuppressed: checkFunction,
};

/** @internal */
export function checkOptions(options: unknown, own?: Checks): void {
  checkFields(options, COMMON, '', own);
}

/** @internal */
export function isWork(value: unknown): boolean {
  return typeof value === 'function' || hasMethod(value, 'then');
}

/** @internal */
export function checkWork(name: string, value: unknown): void {
  if (!isWork(value)) refuse(name, 'a task (a function), a Future or a promise', value);
}
