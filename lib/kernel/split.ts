// For an operation that stands for several steps of a chain, until one of them is needed by itself.
import { jobOf } from './inputs.js';
import { made, type Job } from './job.js';
import { hearNow, link, unlink, type Link } from './link.js';
import { OPERATION, type Operation } from './operation.js';
import type { Handle } from './seam.js';
import { begin } from './start.js';
import { STEP } from './state.js';

/** Whether the last `count` operations that were made are steps, each added to the one before, up to `op`. */
export function endsNewestSteps(op: Operation, count: number): boolean {
  let job = op as Job | undefined;
  for (let back = 0; back < count; back++) {
    if (job?.serial !== made.count - back || !(job.flags & STEP)) return false;
    job = jobOf(job.inputs[0]);
  }
  return true;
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
