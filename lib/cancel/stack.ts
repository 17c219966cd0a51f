// Starts and cancellations travel down a tree by plain calls, which keeps them synchronous and in
// order. Beyond a fixed depth they are put off until the stack has unwound.

const MAX_DEPTH = 48;
let depth = 0;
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

/** Like `nest`, but all is done on return, and so in the caller's own async context. */
export function nestAfresh<A>(step: (arg: A) => void, arg: A): void {
  const outerDepth = depth;
  const outerOverflow = overflow;
  depth = 0;
  overflow = undefined;
  try {
    nest(step, arg);
  } finally {
    depth = outerDepth;
    overflow = outerOverflow;
  }
}
