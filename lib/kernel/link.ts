import type { TaskSignal } from './signal-pool.js';
import { nest } from '../support/nest.js';
import { eachMember, firstMember } from '../support/small-set.js';
import type { Job } from './job.js';

/**
 * Hears how a child ended, also after the job has halted. Without `value`, the child's value is
 * the job's own; without `error`, its failure is. `tag` is what was passed with the child.
 */
export interface Receiver {
  /** The child's value becomes the job's own, although `value` sees it first. */
  readonly forwards?: boolean;
  /** Hear the child as it ends, without a microtask. Only for one that ends in the job's own context. */
  readonly direct?: boolean;
  value?(value: unknown, tag: number): void;
  error?(error: unknown, tag: number, cancelled: boolean): void;
}

/** What ties a parent to a child Job. Unlike a promise's reaction, it can be taken back. */
export interface Link {
  /** Nothing once it has let go of a child that goes on. */
  parent: Job | undefined;
  readonly child: Job;
  readonly receiver: Receiver;
  readonly tag: number;
  /** The signal of the task that returned the child. */
  readonly lease: TaskSignal | undefined;
  /** An owner is no consumer, and cancels the child whoever else wants it. */
  readonly owns: boolean;
  /** The parent no longer wants the child. */
  left: boolean;
  lendsOnSuppressed: boolean;
  lendsOnLate: boolean;
  wake(link: Link): void;
}

/**
 * A child without an `onSuppressed` or `onLate` borrows its parent's for as long as they are
 * linked. It may be running already, so a change goes on down to its own children.
 */
export function lendHooks(link: Link): void {
  const { parent, child, receiver } = link;
  const { onSuppressed, onLate } = child;
  if (link.lendsOnSuppressed || !onSuppressed) {
    child.onSuppressed = parent?.onSuppressed;
    link.lendsOnSuppressed = child.onSuppressed !== undefined;
  }
  if (link.lendsOnLate || (!onLate && (receiver.forwards ?? !receiver.value))) {
    child.onLate = parent?.onLate;
    link.lendsOnLate = child.onLate !== undefined;
  }
  if (child.onSuppressed === onSuppressed && child.onLate === onLate) return;
  eachMember(child.children, lendHooksBelow);
  const successor = parent ? undefined : firstMember(child.parents);
  if (successor) lendHooks(successor);
}

function lendHooksBelow(link: Link): void {
  nest(lendHooks, link);
}
