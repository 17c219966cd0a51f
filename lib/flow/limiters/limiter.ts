import { checkCount, type Checks } from '../../support/check.js';
import { abortError, brand } from '../../support/errors.js';
import { Future } from '../../future/future.js';
import { Job } from '../../kernel/job.js';
import { checkWork, type Options, type Task, type Work } from '../../future/types.js';
import { Queue, type Entry } from '../../support/queue.js';

export interface LimiterOptions {
  /** With this many calls waiting, a further one rejects with a `QueueFullError`. Default: no limit. */
  maxPending?: number;
}

/** Lets work start, first come, first served. */
export interface Limiter<CallOptions extends Options = Options> {
  /**
   * Runs `work` when its turn comes, and settles as it does. The call joins the queue at once,
   * awaited or not. A waiting call that is cancelled leaves at once, and uses nothing up.
   */
  <T>(work: Work<T>, options?: CallOptions): Future<T>;
  /** How many calls have started and not yet stopped. */
  readonly active: number;
  /** How many calls are waiting. */
  readonly pending: number;
  /** Cancels the calls that are waiting. Running ones go on. */
  clear(reason?: unknown): void;
}

/**
 * A limiter refused a call, because `maxPending` others were waiting. The work never started.
 *
 * @example
 * limit(handle).orElse((error) => (error instanceof QueueFullError ? busy() : Promise.reject(error)));
 */
export class QueueFullError extends Error {
  static {
    brand(this, 'QueueFullError');
  }
}

/** @internal */
export const LIMITER_CHECKS: Checks = { maxPending: (name, value) => checkCount(name, value, 0) };

/** @internal What makes one kind of limiter. */
export interface Admission {
  /** Whether a call may start now. If not, the admission calls the queue's `advance` when it may. */
  isOpen(weight: number): boolean;
  /** A call starts. Gives what to do once it has stopped. */
  enter(weight: number): (() => void) | void;
  /** Nobody is waiting. */
  rest(): void;
  /** How many calls are about to start, and so do not count as waiting. */
  room?(): number;
}

/** One call of a limiter. Very many may wait, so its state is in fields, not in closures. */
class QueuedCall extends Job {
  entry: Entry<QueuedCall> | undefined;
  wake: ((call: QueuedCall) => void) | undefined;

  constructor(
    body: (job: Job) => void,
    options: Options | undefined,
    /** A task; a Future or promise is the job's input. */
    public task: Task<unknown> | undefined,
    inputs: unknown[] | undefined,
    readonly weight: number,
  ) {
    super(body, options, inputs);
  }
}

/**
 * @internal The calls of a limiter. The first in queue is woken through a promise that it made
 * itself, so that it runs in its own async context. It passes the admission only then, at the moment
 * that it really starts, and wakes the next.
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
    const call =
      typeof work === 'function'
        ? new QueuedCall(this.arrive, options, work, undefined, weight)
        : new QueuedCall(this.arrive, options, undefined, [work], weight);
    return new Future<T>(call).start();
  }

  readonly advance = (): void => {
    const first = this.waiters.first?.value;
    if (!first) this.admission.rest();
    else if (this.admission.isOpen(first.weight)) first.wake?.(first);
  };

  clear(reason: unknown = abortError()): void {
    for (const call of this.waiters.toArray()) call.cancel(reason);
  }

  private readonly arrive = (job: Job): void => {
    const { admission, waiters, maxPending } = this;
    const call = job as QueuedCall;
    if (waiters.size === 0 && admission.isOpen(call.weight)) return this.start(call);
    if (waiters.size >= maxPending + (admission.room?.() ?? 0)) {
      call.reject(new QueueFullError(`The queue is full: maxPending is ${maxPending}`));
      return this.advance();
    }
    call.entry = waiters.push(call);
    call.onHalt = this.leave;
    this.awaitTurn(call);
  };

  private readonly leave = (job: Job): void => {
    const call = job as QueuedCall;
    if (call.entry) this.waiters.remove(call.entry);
    call.entry = call.wake = call.onHalt = undefined;
    if (call.halted) call.task = undefined;
    else this.start(call);
    this.advance();
  };

  private awaitTurn(call: QueuedCall): void {
    void new Promise<QueuedCall>((wake) => (call.wake = wake)).then(this.takeTurn);
  }

  private readonly takeTurn = (call: QueuedCall): void => {
    if (call.halted) return;
    if (this.admission.isOpen(call.weight)) this.leave(call);
    else this.awaitTurn(call);
  };

  private start(call: QueuedCall): void {
    const { task } = call;
    call.task = undefined;
    // Making a signal takes time, so a task enters only when it has one.
    if (task) return call.call((signal) => (this.enter(call), task(signal)));
    this.enter(call);
    call.follow(call.take());
  }

  private enter(call: QueuedCall): void {
    const exit = this.admission.enter(call.weight);
    this.active++;
    call.onStopped = () => {
      this.active--;
      exit?.();
    };
  }
}

/** @internal Gives a limiter's function the members of its queue. */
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
