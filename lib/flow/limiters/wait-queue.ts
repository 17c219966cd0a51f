import { Future } from '../../future/future.js';
import { checkWork, type Options, type Task, type Work } from '../../future/types.js';
import { createOperation, FORWARD, seam, type Operation, type Slots } from '../../kernel/index.js';
import { askedAt, callSite } from '../../support/call-site.js';
import { abortError } from '../../support/errors.js';
import { Queue, type Entry } from '../../support/queue.js';
import { QueueFullError, type Limiter } from './limiter.js';

/** What makes one kind of limiter. */
export interface Admission {
  /** Whether a call may start now. If not, it calls the queue's `advance` once one may. */
  isOpen(weight: number): boolean;
  /** A call starts. Gives what to do once it has stopped. */
  enter(weight: number): (() => void) | void;
  /** Nobody is waiting. */
  rest(): void;
  /** How many calls are about to start, and so do not count as waiting. */
  room?(): number;
  readonly slots?: readonly Slots[];
}

/** One call of a limiter. */
class QueuedCall {
  readonly op: Operation;
  /** Nothing if the work is a Future or promise, which is the operation's input. */
  task: Task<unknown> | undefined;
  entry: Entry<QueuedCall> | undefined;
  wake: ((call: QueuedCall) => void) | undefined;
  exit: (() => void) | void = undefined;

  constructor(
    arrive: (op: Operation, call: QueuedCall) => void,
    work: Work<unknown>,
    options: Options | undefined,
    readonly weight: number,
  ) {
    if (typeof work === 'function') this.task = work;
    this.op = createOperation(
      arrive,
      options,
      this.task ? undefined : [work],
      FORWARD,
      this as QueuedCall,
    );
  }
}

/**
 * The calls of a limiter. The first in line is woken through a promise that it made itself, so that
 * it runs in its own async context. It is admitted only then, at the moment that it really starts,
 * and wakes the next.
 */
export class WaitQueue {
  active = 0;
  readonly waiters = new Queue<QueuedCall>();

  constructor(
    private readonly admission: Admission,
    private readonly maxPending = Infinity,
  ) {}

  call<T>(work: Work<T>, options: Options | undefined, weight: number): Future<T> {
    checkWork('work', work);
    const { op } = new QueuedCall(this.arrive, work, options, weight);
    seam.tool?.queued(op, work, this.admission.slots ?? []);
    op.startEagerly();
    // Only a full queue fails a call this early. Where the error was made, the stack was all ours.
    if (op.outcome?.cancelled === false) askedAt(callSite(), op.outcome.result as Error);
    return new Future<T>(op);
  }

  readonly advance = (): void => {
    const first = this.waiters.first?.value;
    if (!first) this.admission.rest();
    else if (this.admission.isOpen(first.weight)) first.wake?.(first);
  };

  clear(reason: unknown = abortError()): void {
    for (const { op } of this.waiters.toArray()) op.cancel(reason);
  }

  private readonly arrive = (op: Operation, call: QueuedCall): void => {
    const { admission, waiters, maxPending } = this;
    if (waiters.size === 0 && admission.isOpen(call.weight)) return this.start(call);
    if (waiters.size >= maxPending + (admission.room?.() ?? 0)) {
      op.reject(new QueueFullError(`The queue is full: maxPending is ${maxPending}`));
      return this.advance();
    }
    call.entry = waiters.push(call);
    op.onHalt(this.leave);
    this.awaitTurn(call);
  };

  private readonly leave = (call: QueuedCall): void => {
    if (!call.entry) return;
    this.waiters.remove(call.entry);
    call.entry = call.wake = undefined;
    if (!call.op.halted) this.start(call);
    this.advance();
  };

  private awaitTurn(call: QueuedCall): void {
    void new Promise<QueuedCall>((wake) => (call.wake = wake)).then(this.takeTurn);
  }

  private readonly takeTurn = (call: QueuedCall): void => {
    if (call.op.halted) return;
    if (this.admission.isOpen(call.weight)) this.leave(call);
    else this.awaitTurn(call);
  };

  private start(call: QueuedCall): void {
    const { op, task } = call;
    call.task = undefined;
    // Making a signal takes time, so a task enters only when it has one.
    if (task) return op.call((signal) => (this.enter(call), task(signal)));
    this.enter(call);
    op.follow(op.take());
  }

  private enter(call: QueuedCall): void {
    call.exit = this.admission.enter(call.weight);
    seam.tool?.admitted(call.op);
    this.active++;
    call.op.onStopped(this.exit);
  }

  private readonly exit = (call: QueuedCall): void => {
    this.active--;
    call.exit?.();
  };
}

/** Gives a limiter's function the members of its queue. */
export function asLimiter<F extends object>(
  call: F,
  queue: WaitQueue,
): F & Pick<Limiter, 'active' | 'pending' | 'clear'> {
  return Object.defineProperties(call, {
    active: { get: () => queue.active },
    pending: { get: () => queue.waiters.size },
    clear: { value: (reason?: unknown) => queue.clear(reason) },
  }) as F & Limiter;
}
