import { checkCount, refuse, type Checks } from '../support/check.js';
import { noop } from '../support/observe.js';
import { QueueFullError } from '../flow/limiters/limiter.js';
import { askedAt, callSite, type CallSite } from '../support/call-site.js';
import { Queue, type Entry } from '../support/queue.js';
import { operation } from '../future/future.js';
import { OPERATION, success, type Operation, type Outcome } from '../kernel/index.js';
import { DONE } from '../support/readable.js';
import { follow, type Emit, type Producer, type Wait } from './core.js';
import { courtesy, Order, orders, type Turn } from './order.js';
import { pump } from './iterate.js';

/** How values that cannot be held back wait for a consumer that is busy. */
export interface BufferOptions {
  /** How many may wait. With 0, only a consumer that is waiting gets a value. Default 1024. */
  capacity?: number | undefined;
  /** What one more does. By default the stream fails with a `QueueFullError`, after those that waited. */
  overflow?: 'error' | 'drop-oldest' | 'drop-newest' | undefined;
}

export const DEFAULT_CAPACITY = 1024;

/** @internal */
export const BUFFER_CHECKS: Checks = {
  capacity: (name, value) => checkCount(name, value, 0),
  overflow: (name, value) =>
    ['error', 'drop-oldest', 'drop-newest'].includes(value as string) ||
    refuse(name, '"error", "drop-oldest" or "drop-newest"', value, RangeError),
};

/** @internal Takes values at any time, and gives them out as an iterator, each when its turn comes. */
export class Channel<T> implements AsyncIterator<T> {
  /** Called when the consumer has taken everything and waits for more. */
  onHungry = noop;
  /** How the producer ended, until the consumer has heard. */
  private ending: Outcome | undefined;
  private readonly values = new Queue<{ value: T; turn: Entry<Turn> }>();
  private waiting: ((result: IteratorResult<T>) => void) | undefined;
  /** A value is on its way to the consumer, and holds the order. */
  private given = false;
  private lastTurn: Entry<Turn> | undefined;

  constructor(
    /** The producer, which an overflow fails. */
    readonly op: Operation,
    private readonly consumer: Operation,
    private readonly order: Order,
    private readonly options: BufferOptions,
    private readonly site: CallSite,
  ) {
    op.onHalt(() => {
      if (consumer.halted) return;
      this.lastTurn = order.add(this.giveEnd);
      order.advance();
    });
    consumer.onHalt(() => this.leave());
  }

  readonly push = (value: T): undefined => {
    const { op, values, order } = this;
    const { capacity = DEFAULT_CAPACITY, overflow = 'error' } = this.options;
    if (op.halted || this.consumer.halted) return;
    const isFull = values.size >= capacity + (this.waiting ? 1 : 0);
    if (!isFull || overflow === 'drop-oldest') {
      values.push({ value, turn: order.add(this.giveValue) });
      if (isFull) order.remove(values.shift()!.turn);
      order.advance();
    } else if (overflow === 'error') {
      const advice = 'Read faster, raise capacity, or set overflow to drop values';
      const message = `The stream's buffer of ${capacity} values is full. ${advice}.`;
      op.reject(askedAt(this.site, new QueueFullError(message)));
    }
  };

  /** The producer has ended, teardown and all. */
  close(ending: Outcome): void {
    this.ending = ending;
    if (!this.lastTurn?.queued) this.end();
  }

  next(): Promise<IteratorResult<T>> {
    if (this.values.size === 0) this.onHungry();
    const promise = new Promise<IteratorResult<T>>((resolve) => (this.waiting = resolve));
    this.order.advance();
    return promise;
  }

  /** Passes on the value that `next` gave. */
  pass(emit: Emit<T>, value: T): Wait {
    this.given = false;
    return this.order.during(emit, value);
  }

  private readonly giveValue: Turn = () => {
    const { waiting } = this;
    if (!waiting) return false;
    this.waiting = undefined;
    waiting({ done: false, value: this.values.shift()!.value });
    return (this.given = true);
  };

  /** The others wait for a teardown that is quick, and no longer. */
  private readonly giveEnd: Turn = () => {
    if (!this.waiting) return false;
    void courtesy().then(this.order.release);
    // This may be inside the producer's call.
    void Promise.resolve().then(() => this.end());
    return true;
  };

  private end(): void {
    const { ending } = this;
    this.ending = undefined;
    if (ending?.ok === false) this.consumer.finish(ending);
    if (ending) this.waiting?.(DONE);
  }

  private leave(): void {
    const { order, ending, lastTurn } = this;
    for (let next; (next = this.values.shift());) order.remove(next.turn);
    if (lastTurn) order.remove(lastTurn);
    this.ending = undefined;
    if (ending?.ok === false) this.consumer.finish(ending);
    if (this.given) order.release();
    else order.advance();
    this.given = false;
  }
}

/**
 * @internal A producer for values that come when they will. `fill` pushes them and settles the
 * channel's operation. The consumer gets them in a later microtask, in its own async context.
 */
export function buffered<T>(
  options: BufferOptions,
  fill: (channel: Channel<T>) => void,
): Producer<T> {
  const site = callSite();
  return (op, emit) => {
    const filling = operation(undefined, undefined, () => fill(channel));
    const channel: Channel<T> = new Channel(
      filling[OPERATION],
      op,
      orders.get(op) ?? new Order(),
      options,
      site,
    );
    follow(op, filling, {
      end: () => channel.close(success(undefined)),
      fail: (outcome) => channel.close(outcome),
    });
    pump(op, (value) => channel.pass(emit, value), channel);
  };
}
