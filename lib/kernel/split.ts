// For an operation that stands for several steps of a chain, until one of them is needed by itself.
// Each of those steps has a serial of its own, and the operation has that of the one whose turn it is.
import { noop } from '../support/observe.js';
import { NO_INPUTS } from './inputs.js';
import { Job, made } from './job.js';
import { hearNow, link, unlink, type Link } from './link.js';
import { IGNORE, OPERATION, type Operation } from './operation.js';
import { success } from './outcome.js';
import { seam, type Handle } from './seam.js';
import { begin } from './start.js';
import { DONE, HEARD, STARTED, STEP } from './state.js';

let lastSerial = 0;
let inARow = 0;

/** For how many steps in a row this has been asked, each before anything else was made. */
export function countStep(op: Operation): number {
  const { flags, serial } = op as Job;
  if (!(flags & STEP) || serial !== made.count) return 0;
  inARow = serial === lastSerial + 1 ? inARow + 1 : 1;
  lastSerial = serial;
  return inARow;
}

/** Gives a serial to one more step of `op`, unless something has been made since the `later` ones that it has. */
export function addStep(op: Operation, later: number): boolean {
  const isNext = (op as Job).serial + later === made.count;
  if (isNext) made.count++;
  return isNext;
}

export function passSteps(op: Operation, count: number): void {
  (op as Job).serial += count;
}

/** What is left of a step whose value the next one took. */
export function finishedStep(value: unknown): Operation {
  const step = inThePast(0, () => new Job(noop, undefined, undefined, NO_INPUTS, IGNORE));
  step.phase = DONE;
  step.flags = STARTED | STEP | HEARD;
  step.outcome = success(value);
  return step;
}

/**
 * Has `make` add the step that comes `distance` after the present one of `source`, which has not stopped.
 * As if it had always been there, it stands between `source` and the step `above`, whatever that is doing.
 */
export function splitStep(
  source: Operation,
  distance: number,
  above: Operation | undefined,
  make: (source: Handle) => Operation,
): void {
  const step = inThePast((source as Job).serial + distance, () => make({ [OPERATION]: source }));
  if (above) putBetween(source as Job, step as Job, above as Job);
}

/** Calls `action` as if that serial were the next and no tool were there yet. It must run no user's code. */
function inThePast<T>(serial: number, action: () => T): T {
  const [{ count }, { tool }] = [made, seam];
  made.count = serial - 1;
  seam.tool = undefined;
  try {
    return action();
  } finally {
    made.count = count;
    seam.tool = tool;
  }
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
  // Only while `source` has yet to take its input is the chain starting now, for a tool to see.
  if (source.inputs.length > 0) begin(step);
  else inThePast(step.serial, () => begin(step));
  const below = step.children as Link;
  below.turn = old.turn;
  if (!old.left) source.consumers--;
  unlink(old);
  link(above, step, old.receiver, old.tag, undefined, false);
  // The promises of these links are of the caller's async context, which may be any.
  if (old.wake === hearNow) (above.children as Link).wake = below.wake = hearNow;
}
