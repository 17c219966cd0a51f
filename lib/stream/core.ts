// The core of streams. A run of a stream is an operation, so the kernel cancels it and waits for it. Values
// go down by plain calls, which fuses the synchronous operators; a consumer that is not ready for
// the next one holds its producer back by returning a promise.
import { noop } from '../support/observe.js';
import { Timers } from '../support/time.js';
import { Queue } from '../support/queue.js';
import { operation, type Future } from '../future/future.js';
import type { Operation, Outcome } from '../kernel/index.js';

/** Nothing if the consumer is ready for more; else a promise, which never rejects, of when it is. */
export type Wait = Promise<void> | undefined;

/** Hands over a value. It may throw what a synchronous callback further down threw. */
export type Emit<T> = (value: T) => Wait;

/** The body of one run. It emits no more while it has to wait, and settles `op` at the end. */
export type Producer<T> = (op: Operation, emit: Emit<T>) => void;

export function open<T>(producer: Producer<T>, emit: Emit<T>): Future<void> {
  return operation(undefined, undefined, (op) => producer(op, emit));
}

export function after(wait: Wait, action: () => void): void {
  if (wait) void wait.then(action);
  else action();
}

/** Hears how a child ended, unless the parent has halted. By default a failure is the parent's. */
export interface Ending {
  end(value: unknown): void;
  fail?(outcome: Outcome): void;
}

/** Follows a child that is part of the same stream, so that a failure to close it is not lost. */
export function follow(op: Operation, child: Future<unknown>, { end, fail }: Ending): void {
  op.follow(child, {
    stage: true,
    emits: true,
    value: (value) => op.halted || end(value),
    failure: (outcome) =>
      fail && !outcome.cancelled && !op.halted ? fail(outcome) : op.finish(outcome),
  });
}

/** Streams may nest without limit. Past this depth a value goes on in a microtask. */
const MAX_DEPTH = 48;
let depth = 0;

/** The downstream side of an operator: it passes on values one at a time, and then the end. */
export class Downstream<T> {
  /** The consumer is not ready. */
  private busy = false;
  private readonly queue = new Queue<{ value: T; taken(wait: Wait): void }>();
  private readonly drained = new Wakeup();
  private failure: Outcome | undefined;
  readonly timers = new Timers();

  constructor(
    readonly op: Operation,
    private readonly emit: Emit<T>,
  ) {
    op.onHalt(() => {
      this.timers.clearAll();
      // A failure that was still waiting its turn is suppressed.
      if (this.failure) op.finish(this.failure);
    });
  }

  /** Passes on a value when its turn comes. Never throws. */
  readonly send = (value: T): Wait => {
    if (!this.busy && depth < MAX_DEPTH) return this.deliver(value);
    if (!this.busy) this.pauseFor(Promise.resolve());
    return new Promise((taken) => this.queue.push({ value, taken }));
  };

  /** Drops the values that the consumer has not yet taken. */
  retract(): void {
    while (this.queue.size > 0) this.queue.shift();
  }

  /** When all that was sent has been taken. */
  ready(): Wait {
    return this.busy ? this.drained.wait() : undefined;
  }

  readonly end = (): void => after(this.ready(), () => this.op.resolve(undefined));

  /** Fails the stream after the values that were sent, and those that are sent `until` then. */
  readonly fail = (outcome: Outcome, until?: Wait): void => {
    this.failure = outcome;
    after(until, () => after(this.ready(), () => this.op.halted || this.op.finish(outcome)));
  };

  /** Fails the stream at once, where other sources, which may be endless, are still going. */
  readonly failNow = (outcome: Outcome): void => this.op.finish(outcome);

  /** Sets a timer that lasts at most as long as the run, in place of any other of that name. */
  setTimer(name: string, ms: number, callback: () => void): void {
    if (!this.op.halted) this.timers.set(name, ms, callback);
  }

  /**
   * Runs `source` as a child. Its end is heard once its last value has been dealt with. By default
   * its end or failure is that of the stream.
   */
  read<V>(
    source: Producer<V>,
    onValue: Emit<V>,
    end = this.end,
    fail: (outcome: Outcome) => void = this.fail,
  ): void {
    let wait: Wait;
    const run = open(source, (value) => (wait = onValue(value)));
    follow(this.op, run, { end: () => after(wait, () => this.op.halted || end()), fail });
  }

  private deliver(value: T): Wait {
    if (this.op.halted) return undefined;
    let wait: Wait;
    depth++;
    try {
      wait = this.emit(value);
    } catch (error) {
      this.op.reject(error);
    } finally {
      depth--;
    }
    if (wait) this.pauseFor(wait);
    return wait;
  }

  private pauseFor(wait: Promise<void>): void {
    this.busy = true;
    void wait.then(this.resume);
  }

  private readonly resume = (): void => {
    this.busy = false;
    while (!this.busy) {
      const next = this.queue.shift();
      if (!next) break;
      next.taken(this.deliver(next.value));
    }
    if (!this.busy) this.drained.open();
  };
}

/** A producer that works through a {@link Downstream}. */
export function produce<T>(body: (out: Downstream<T>) => void): Producer<T> {
  return (op, emit) => body(new Downstream(op, emit));
}

/** A promise that can be made again each time it has been resolved. */
export class Wakeup {
  private promise: Wait;
  private resolve = noop;

  wait(): Promise<void> {
    return (this.promise ??= new Promise((resolve) => (this.resolve = resolve)));
  }

  open(): void {
    if (!this.promise) return;
    this.promise = undefined;
    this.resolve();
  }
}
