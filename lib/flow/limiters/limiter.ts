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
export interface Gate {
  /** Whether a call may start now. If not, the gate calls the line's `advance` when it may. */
  isOpen(weight: number): boolean;
  /** A call starts. Gives what to do once it has stopped. */
  enter(weight: number): (() => void) | void;
  /** Nobody is waiting. */
  rest(): void;
  /** How many calls are about to start, and so do not count as waiting. */
  room?(): number;
}

/** One call of a limiter. Very many may wait, so its state is in fields, not in closures. */
class Ticket extends Job {
  entry: Entry<Ticket> | undefined;
  wake: ((ticket: Ticket) => void) | undefined;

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
 * @internal The calls of a limiter. The first in line is woken through a promise that it made
 * itself, so that it runs in its own async context. It passes the gate only then, at the moment
 * that it really starts, and wakes the next.
 */
export class Line {
  active = 0;
  readonly waiters = new Queue<Ticket>();

  constructor(
    private readonly gate: Gate,
    private readonly maxPending = Infinity,
  ) {}

  call<T>(work: Work<T>, options: Options | undefined, weight: number): Future<T> {
    checkWork('work', work);
    const ticket =
      typeof work === 'function'
        ? new Ticket(this.arrive, options, work, undefined, weight)
        : new Ticket(this.arrive, options, undefined, [work], weight);
    return new Future<T>(ticket).start();
  }

  readonly advance = (): void => {
    const first = this.waiters.first?.value;
    if (!first) this.gate.rest();
    else if (this.gate.isOpen(first.weight)) first.wake?.(first);
  };

  clear(reason: unknown = abortError()): void {
    for (const ticket of this.waiters.toArray()) ticket.cancel(reason);
  }

  private readonly arrive = (job: Job): void => {
    const { gate, waiters, maxPending } = this;
    const ticket = job as Ticket;
    if (waiters.size === 0 && gate.isOpen(ticket.weight)) return this.start(ticket);
    if (waiters.size >= maxPending + (gate.room?.() ?? 0)) {
      ticket.reject(new QueueFullError(`The queue is full: maxPending is ${maxPending}`));
      return this.advance();
    }
    ticket.entry = waiters.push(ticket);
    ticket.onHalt = this.leave;
    this.awaitTurn(ticket);
  };

  private readonly leave = (job: Job): void => {
    const ticket = job as Ticket;
    if (ticket.entry) this.waiters.remove(ticket.entry);
    ticket.entry = ticket.wake = ticket.onHalt = undefined;
    if (ticket.halted) ticket.task = undefined;
    else this.start(ticket);
    this.advance();
  };

  private awaitTurn(ticket: Ticket): void {
    void new Promise<Ticket>((wake) => (ticket.wake = wake)).then(this.takeTurn);
  }

  private readonly takeTurn = (ticket: Ticket): void => {
    if (ticket.halted) return;
    if (this.gate.isOpen(ticket.weight)) this.leave(ticket);
    else this.awaitTurn(ticket);
  };

  private start(ticket: Ticket): void {
    const { task } = ticket;
    ticket.task = undefined;
    // Making a signal takes time, so a task enters only when it has one.
    if (task) return ticket.call((signal) => (this.enter(ticket), task(signal)));
    this.enter(ticket);
    ticket.follow(ticket.take());
  }

  private enter(ticket: Ticket): void {
    const exit = this.gate.enter(ticket.weight);
    this.active++;
    ticket.onStopped = () => {
      this.active--;
      exit?.();
    };
  }
}

/** @internal Gives a limiter's function the members of its line. */
export function asLimiter<F extends object>(
  call: F,
  line: Line,
): F & Pick<Limiter, 'active' | 'pending' | 'clear'> {
  return Object.defineProperties(call, {
    active: { get: () => line.active },
    pending: { get: () => line.waiters.size },
    clear: { value: (reason?: unknown) => line.clear(reason) },
  }) as F & Limiter;
}
