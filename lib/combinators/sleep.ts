import { checkTime } from '../support/check.js';
import { setTimer } from '../support/time.js';
import { Future } from '../future/future.js';
import { createOperation, type Operation } from '../kernel/index.js';
import { checkOptions, type Options } from '../future/types.js';

/**
 * Fulfils `ms` milliseconds after it starts, and never fails. When cancelled, it clears its timer
 * and rejects with the reason at once.
 *
 * @example
 * await sleep(1000, { signal });
 */
export function sleep(ms: number, options?: Options): Future<void> {
  checkTime('ms', ms);
  checkOptions(options);
  return new Future(createOperation(wait, options, undefined, undefined, ms));
}

function wait(op: Operation, ms: number): void {
  op.onHalt(setTimer(() => op.resolve(undefined), ms));
}
