import {
  callTask,
  type TaskCall,
  consumersOf,
  isShielded,
  OPERATION,
  type Handle,
  type Operation,
} from '../kernel/index.js';
import type { Task } from '../future/types.js';
import { isAwait } from '../support/await.js';
import type { Storage } from '../support/storage.js';
import { Awaits } from './awaits.js';
import { TaskSignal } from '../support/task-signal.js';
import { cancelWith, keepDetached, type Tie } from './ties.js';

/** The calls and loops that a task's cancel will reach, with what undoes that. */
const adopted = new WeakMap<Operation, Tie | undefined>();
/** The task in which a Future was started with `.start()`. */
const starters = new WeakMap<Operation, Frame>();
/** The signals of sources, which have none until they ask. */
const sourceSignals = new WeakMap<Operation, AbortSignal>();

/** One call of a task, and its children. A timer may carry it for long, so at its end it holds nothing. */
export class Frame implements TaskCall {
  private ties: Set<Tie> | undefined;
  private awaits: Awaits | undefined;

  constructor(
    private readonly storage: Storage<Frame | null>,
    /** The operation that called the task. It halts just when the task is cancelled. */
    private op: Operation | undefined,
    private ownSignal: AbortSignal | undefined,
  ) {}

  get running(): boolean {
    return this.op !== undefined;
  }

  get signal(): AbortSignal {
    return (this.ownSignal ??= signalOfSource(this.op!));
  }

  run(task: Task<unknown>): unknown {
    return this.storage.run(this, () => callTask(task, this.ownSignal));
  }

  /** Gives nothing where a plain await will do. */
  await(future: Handle, onFulfilled: unknown): Promise<unknown> | undefined {
    const child = future[OPERATION];
    if (isShielded(child)) return undefined;
    // What runs by itself belongs to whoever started it, and only that task can take it back.
    const detached =
      !child.idle && !child.halted && consumersOf(child) === 0 && !adopted.get(child);
    if (detached && !isAwait(onFulfilled)) return undefined;
    if (detached && starters.get(child) !== this) keepDetached(child);
    return (this.awaits ??= new Awaits()).add(this.op!, future, (this.ties ??= new Set()));
  }

  /** A call or a loop is under way without being awaited, so the task is not its consumer. */
  adopt(child: Operation, kind: 'call' | 'loop'): void {
    const op = this.op!;
    if (child.halted || adopted.get(child)) return;
    if (op.halted) return child.cancel(op.haltReason());
    const ties = (this.ties ??= new Set());
    const unlisten = cancelWith(op, this.signal, child, kind === 'loop');
    const tie: Tie = (signal) => {
      if (signal) return;
      unlisten();
      ties.delete(tie);
      adopted.set(child, undefined);
    };
    // A loop in a generator is adopted anew at each read.
    if (!adopted.has(child)) untieAtHalt(child);
    ties.add(tie);
    adopted.set(child, tie);
  }

  static detach(child: Operation, starter: Frame | undefined): void {
    const isNew = child.idle || adopted.get(child);
    adopted.get(child)?.(undefined);
    if (starter && isNew) starters.set(child, starter);
  }

  /**
   * The function has ended. What it leaves behind with a value runs on by itself. After a failure,
   * or while a Future that it returned goes on, that still hears its signal.
   *
   * A cancelled `Promise.all` ends its task at the first rejection. The functions that get the others
   * must still see the cancel, so then the Frame lasts until they have.
   */
  end(ok: boolean): void {
    const { op, ties } = this;
    if (!op?.halted) ties?.forEach((tie) => tie(ok ? undefined : this.signal));
    if (op?.halted && this.awaits?.overlapped) this.awaits.whenOver(() => this.close());
    else this.close();
  }

  private close(): void {
    this.op = this.ownSignal = this.ties = this.awaits = undefined;
  }
}

function untieAtHalt(child: Operation): void {
  child.onHalt(() => adopted.get(child)?.(undefined));
}

/** One for all reads of a source. It aborts if the operation fails or is cancelled. */
function signalOfSource(op: Operation): AbortSignal {
  const known = sourceSignals.get(op);
  if (known) return known;
  const controller = new TaskSignal();
  controller.keepUnlimited();
  op.onHalt(() => op.outcome?.ok || controller.abort(op.haltReason()));
  sourceSignals.set(op, controller.signal);
  return controller.signal;
}
