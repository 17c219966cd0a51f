// Where an outcome goes that no parent will receive: up the tree, to the nearest that takes it.
//
// A job's route is worked out when it is first needed, from those of its parents, and kept. So a
// job has one only if all its ancestors do, and both directions below stop early. A job that ends
// fixes its route for good: work that outlives it is still heard, and it holds no parent.
import { observe } from '../support/observe.js';
import { eachMember } from '../support/small-set.js';
import type { Job } from './job.js';
import type { Link } from './link.js';
import type { Outcome } from './outcome.js';

export interface Route {
  /** An `onSuppressed`. */
  readonly failure: ((outcome: Outcome) => void) | undefined;
  /** What releases or undoes a value. It reaches only as far down as values would come up. */
  readonly value: ((value: unknown) => void) | undefined;
}

const NOWHERE: Route = { failure: undefined, value: undefined };

export function routeOf(job: Job): Route {
  if (job.route) return job.route;
  if (!job.parents && !job.rare?.onSuppressed) return (job.route = NOWHERE);
  // Ancestors first, without recursion. A job is met twice, and has NOWHERE in between, which also
  // ends the walk if Futures wait for each other in a circle.
  const stack = [job];
  const ready = [false];
  const visit = ({ parent }: Link): void => {
    if (parent && !parent.route) ready[stack.push(parent) - 1] = false;
  };
  for (let at; (at = stack.length - 1) >= 0;) {
    const top = stack[at];
    if (ready[at]) top.route = derive(top);
    if (top.route) stack.pop();
    else {
      top.route = NOWHERE;
      ready[at] = true;
      eachMember(top.parents, visit);
    }
  }
  return job.route as unknown as Route;
}

/** A job's own `onSuppressed` goes first, then what its oldest parent offers. */
function derive(job: Job): Route {
  const sink = job.rare?.onSuppressed;
  let failure: Route['failure'] = sink && (({ result }) => observe(() => sink(result)));
  let value: Route['value'];
  let above = NOWHERE;
  eachMember(job.parents, (link) => {
    const { receiver } = link;
    above = link.parent?.route ?? NOWHERE;
    failure ??= receiver.droppedFailure ?? above.failure;
    value ??= receiver.droppedValue ? taker(link) : receiver.value ? undefined : above.value;
  });
  return failure === above.failure && value === above.value ? above : { failure, value };
}

function taker({ receiver, tag, parent }: Link): Route['value'] {
  return (value) => receiver.droppedValue?.(value, tag, parent as Job);
}

/** The child of `link` has gained a parent. */
export function addParentRoute(link: Link): void {
  const { parent, child, receiver } = link;
  // In most trees nothing takes dropped outcomes, and then there is nothing to work out.
  const plain =
    child.parents === link &&
    !child.rare?.onSuppressed &&
    !receiver.droppedValue &&
    !receiver.droppedFailure;
  if (plain && routeOf(parent as Job) === NOWHERE) child.route = NOWHERE;
  else forgetRoutes(child);
}

/** A running job's parents have changed. */
export function forgetRoutes(job: Job): void {
  if (!job.route) return;
  const stack = [job];
  for (const each of stack) {
    if (!each.route || each.done) continue;
    each.route = undefined;
    eachMember(each.children, ({ child }) => stack.push(child));
  }
}

/** Without a taker, a failure that `mustBeHeard` goes to the console, and any other is dropped. */
export function tellFailure(route: Route, outcome: Outcome, mustBeHeard: boolean): void {
  if (route.failure) route.failure(outcome);
  else if (mustBeHeard) console.error(outcome.result);
}
