import { hasMethod } from './check.js';

export type ErrorSink = (error: unknown) => void;

/**
 * Calls an observer that must not disturb its caller. What it throws or rejects with goes to
 * `sink`, or to the console: it is a bug that should be seen, and no reason to end the process.
 */
export function observe(call: () => unknown, sink?: ErrorSink): void {
  const report = (error: unknown): void =>
    sink ? observe(() => sink(error)) : console.error(error);
  try {
    const result = call();
    if (hasMethod(result, 'then')) (result as PromiseLike<unknown>).then(undefined, report);
  } catch (error) {
    report(error);
  }
}

export function noop(): void {}

/** One hook that calls `first`, if there is one, and then `second`. */
export function both<A = void>(
  first: ((arg: A) => void) | undefined,
  second: (arg: A) => void,
): (arg: A) => void {
  return first ? (arg) => (first(arg), second(arg)) : second;
}
