// For an operation that stands for several steps of a chain, until one of them is needed by itself.
import { made, type Job } from './job.js';
import { hearNow, link, unlink, type Link } from './link.js';
import { OPERATION, type Operation } from './operation.js';
import type { Handle } from './seam.js';
import { begin } from './start.js';
import { STEP } from './state.js';

/** Whether it is a step, and no operation has been made since. */
export function isNewestStep(op: Operation): boolean {
  return Boolean((op as Job).flags & STEP) && (op as Job).serial === made.count;
}

let lastSerial = 0;
let inARow = 0;

/** For how many steps in a row this has been asked, each when it was the newest. */
export function countStep(op: Operation): number {
  if (!isNewestStep(op)) return 0;
  inARow = made.count === lastSerial + 1 ? inARow + 1 : 1;
  lastSerial = made.count;
  return inARow;
}

/**
 * Has `make` add a step to `source`, as if that had always been there: it is as old, and stands between
 * `source` and the step `above`, whatever that is doing. `source` has not stopped.
 */
export function splitStep(
  source: Operation,
  above: Operation | undefined,
  make: (source: Handle) => Operation,
): void {
  const { count } = made;
  made.count = (source as Job).serial - 1;
  const step = make({ [OPERATION]: source }) as Job;
  made.count = count;
  if (above) putBetween(source as Job, step, above as Job);
}

function putBetween(source: Job, step: Job, above: Job): void {
  const old = above.children;
  if (!old) {
    const count = above.idle ? 'idleParents' : 'consumers';
    above.inputs = [{ [OPERATION]: step }];
    source[count]--;
    step[count]++;
    return;
  }
  begin(step);
  if (!old.left) source.consumers--;
  unlink(old);
  link(above, step, old.receiver, old.tag, undefined, false);
  // The promises of these links are of the caller's async context, which may be any.
  if (old.wake === hearNow) (above.children as Link).wake = (step.children as Link).wake = hearNow;
}
