import type { Job } from './job.js';
import type { Receiver } from './operation.js';
import type { SharedSignal } from './signal-pool.js';

/** What ties a parent to a child Job. Unlike a promise's reaction, it can be taken back. */
export interface Link {
  /** Nothing once it has let go of a child that goes on. */
  parent: Job | undefined;
  readonly child: Job;
  readonly receiver: Receiver<unknown>;
  readonly tag: unknown;
  /** The signal of the task that returned the child. It counts as in use until the child ends. */
  readonly lent: SharedSignal | undefined;
  /** An owner is no consumer, and cancels the child whoever else wants it. */
  readonly owns: boolean;
  /** The parent has halted, and no longer counts among the child's consumers. */
  left: boolean;
  /** Tells the parent that the child has ended. */
  wake(link: Link): void;
}
