/**
 * Whether `then` was called by `await`, by an async function's `return` or by `Promise.all` and its
 * siblings, and not to add a callback. They all pass a native function without a name.
 */
export function isAwait(onFulfilled: unknown): boolean {
  return (
    typeof onFulfilled === 'function' &&
    onFulfilled.name === '' &&
    /\{\s*\[native code\]\s*\}\s*$/.test(Function.prototype.toString.call(onFulfilled))
  );
}
