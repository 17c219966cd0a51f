import type { Task } from '../../future/types.js';
import type { Operation, Outcome, Receiver } from '../../kernel/index.js';
import type { CallSite } from '../../support/call-site.js';
import type { StoreAccess } from '../checkpoint/access.js';
import type { Comparison } from '../checkpoint/comparison.js';
import type { Digests } from '../checkpoint/digests.js';
import type { Records } from '../checkpoint/records.js';
import type { Tasks } from './tasks.js';
import type { RunOptions, TaskStatus } from '../types.js';
import type { RunState } from './run-state.js';
import type { UndoLog } from './undo.js';

export interface Checkpointing {
  readonly access: StoreAccess;
  readonly records: Records;
  readonly digests: Digests;
  readonly comparison: Comparison;
}

/** What the parts of one run share. */
export interface RunContext {
  readonly op: Operation;
  readonly tasks: Tasks;
  readonly state: RunState;
  readonly undoLog: UndoLog;
  readonly checkpointing: Checkpointing | undefined;
  readonly grace: number | undefined;
  readonly around: RunOptions['around'];
  /** The call of `run`. */
  readonly site: CallSite;
  /** Set by `suspend`. */
  suspension: { readonly reason: unknown } | undefined;
  /** Set once the run ends for want of an answer. */
  isWaiting: boolean;
}

/** Hears how each task that the scheduler has begun has ended. */
export interface TaskListener {
  succeed(task: number, status: TaskStatus, value: unknown): void;
  /** With `mayFallBack`, the `fallback` of an item around the task may take the failure. */
  fail(task: number, outcome: Outcome, mayFallBack?: boolean): void;
  /** False once the run is suspended, or the task's item has failed. */
  mayStart(task: number): boolean;
  /** Calls one of the task's functions, such that the failure of an item around it can cancel the call. */
  call(task: number, call: Task<unknown>, receiver: Receiver<number>): void;
  /** Starts what is ready. */
  fill(): void;
  /** It gives its slot back, and nothing else changes. */
  vacate(task: number): void;
  /** Takes the slot back and gives true, if no task may run yet. The task will get a slot again. */
  holdBack(task: number): boolean;
}
