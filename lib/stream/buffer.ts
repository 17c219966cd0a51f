import { checkCount, refuse, type Checks } from '../support/check.js';
import { noop } from '../support/observe.js';
import { QueueFullError } from '../flow/limiters/limiter.js';
import { askedAt, callSite, type CallSite } from '../support/call-site.js';
import { Queue } from '../support/queue.js';
import { operation } from '../future/future.js';
import { OPERATION, success, type Operation, type Outcome } from '../kernel/index.js';
import { follow, type Producer } from './core.js';
import { pump } from './iterate.js';

/** How values that cannot be held back wait for a consumer that is busy. */
export interface BufferOptions {
  /** How many may wait. With 0, only a consumer that is waiting gets a value. Default 1024. */
  capacity?: number;
  /** What one more does. By default the stream fails with a `QueueFullError`, after those that waited. */
  overflow?: 'error' | 'drop-oldest' | 'drop-newest';
}

export const DEFAULT_CAPACITY = 1024;

/** @internal */
export const BUFFER_CHECKS: Checks = {
  capacity: (name, value) => checkCount(name, value, 0),
  overflow: (name, value) =>
    ['error', 'drop-oldest', 'drop-newest'].includes(value as string) ||
    refuse(name, '"error", "drop-oldest" or "drop-newest"', value, RangeError),
};

/** @internal Takes values at any time, and gives them out as an iterator. */
export class Channel<T> implements AsyncIterator<T> {
  /** Called when the consumer has taken everything and waits for more. */
  onHungry = noop;
  /** How the producer ended, until the consumer has heard. */
  ending: Outcome | undefined;
  private readonly values = new Queue<T>();
  private waiting: ((result: IteratorResult<T> | Promise<IteratorResult<T>>) => void) | undefined;

  constructor(
    /** The producer, which an overflow fails. */
    readonly op: Operation,
    private readonly consumer: Operation,
    private readonly options: BufferOptions,
    private readonly site: CallSite,
  ) {}

  readonly push = (value: T): undefined => {
    const { op, values, waiting } = this;
    const { capacity = DEFAULT_CAPACITY, overflow = 'error' } = this.options;
    if (op.halted) return;
    this.waiting = undefined;
    if (waiting) waiting({ done: false, value });
    else if (values.size < capacity) values.push(value);
    else if (overflow === 'drop-oldest') {
      values.push(value);
      values.shift();
    } else if (overflow === 'error') {
      const advice = 'Read faster, raise capacity, or set overflow to drop values';
      op.reject(
        askedAt(
          this.site,
          new QueueFullError(`The stream's buffer of ${capacity} values is full. ${advice}.`),
        ),
      );
    }
  };

  close(ending: Outcome): void {
    this.ending = ending;
    this.waiting?.(this.next());
  }

  next(): Promise<IteratorResult<T>> {
    const { values, ending } = this;
    if (values.size > 0) return Promise.resolve({ done: false, value: values.shift() as T });
    this.ending = undefined;
    if (ending?.ok === false) this.consumer.finish(ending);
    if (ending) return Promise.resolve({ done: true, value: undefined });
    this.onHungry();
    return new Promise((resolve) => (this.waiting = resolve));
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
    const channel: Channel<T> = new Channel(filling[OPERATION], op, options, site);
    op.onHalt(() => channel.ending?.ok === false && op.finish(channel.ending));
    follow(op, filling, {
      end: () => channel.close(success(undefined)),
      fail: (outcome) => channel.close(outcome),
    });
    pump(op, emit, channel);
  };
}
