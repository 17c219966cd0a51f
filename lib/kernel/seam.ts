import { sharedByBuilds } from '../support/shared.js';
import type { Operation } from './operation.js';

/**
 * The one place at which a tool can watch or surround all work, such as to carry a cancel through
 * `async` functions or to draw what is running. It must not throw, or change an outcome.
 */
export interface Seam {
  /** An operation was made. The caller's frames are on the stack. */
  made(op: Operation): void;
  /** An operation is about to be awaited, in the async context of the awaiter. */
  awaited(op: Operation): void;
  /** Must call `task(signal)` once, and give its result. */
  callTask(op: Operation, task: (signal: AbortSignal) => unknown, signal: AbortSignal): unknown;
  /** Must call `cleanup()` once, and give its result. */
  runCleanup(op: Operation, cleanup: () => unknown): unknown;
}

/** Where a tool puts itself. Without one, the seam costs a single read. */
export const seam = sharedByBuilds<{ tool: Seam | undefined }>('seam.2', { tool: undefined });
