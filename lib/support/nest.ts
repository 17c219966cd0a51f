// Starts and cancellations travel down a tree by plain calls, which keeps them synchronous and in
// order. Beyond a fixed depth they are put off until the stack has unwound.

const MAX_DEPTH = 48;
const MAX_TOTAL_DEPTH = 200;
let depth = 0;
/** The depth of the `nestAfresh` calls around the current one. */
let depthBelow = 0;
let overflow: (() => void)[] | undefined;

/** Calls `step(arg)` now or, on a deep stack, before the outermost `nest` returns. */
export function nest<A>(step: (arg: A) => void, arg: A): void {
  if (depth >= MAX_DEPTH) return putOff(step, arg);
  depth++;
  try {
    step(arg);
    while (depth === 1 && overflow) {
      const steps = overflow;
      overflow = undefined;
      for (const next of steps) next();
    }
  } finally {
    depth--;
  }
}

function putOff<A>(step: (arg: A) => void, arg: A): void {
  (overflow ??= []).push(() => step(arg));
}

/**
 * Like `nest`, but always in the caller's own async context: all is done on return or, where user
 * code itself recurses deeply, in a microtask.
 */
export function nestAfresh<A>(step: (arg: A) => void, arg: A): void {
  if (depthBelow > MAX_TOTAL_DEPTH) return afterMicrotask(step, arg);
  const outerDepth = depth;
  const outerOverflow = overflow;
  depthBelow += outerDepth;
  depth = 0;
  overflow = undefined;
  try {
    nest(step, arg);
  } finally {
    depthBelow -= outerDepth;
    depth = outerDepth;
    overflow = outerOverflow;
  }
}

function afterMicrotask<A>(step: (arg: A) => void, arg: A): void {
  void Promise.resolve().then(() => nest(step, arg));
}
