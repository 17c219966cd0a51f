// Operators that start async work, or another stream, for each value.
import { abortError } from '../support/errors.js';
import { Queue } from '../support/queue.js';
import type { Future } from '../future/future.js';
import { OPERATION, type Operation } from '../kernel/index.js';
import { after, follow, join, Wakeup, open, produce, type Producer, type Wait } from './core.js';

/** Counts the values that are being worked on, and holds the source back at the limit. */
class Slots {
  private used = 0;
  private readonly room = new Wakeup();
  private readonly empty = new Wakeup();

  constructor(private readonly limit: number) {}

  get busy(): boolean {
    return this.used > 0;
  }

  take(): Wait {
    return ++this.used < this.limit ? undefined : this.room.wait();
  }

  readonly free = (): void => {
    this.room.open();
    if (--this.used === 0) this.empty.open();
  };

  idle(): Wait {
    return this.busy ? this.empty.wait() : undefined;
  }
}

/** A value keeps its slot until the consumer has dealt with its result. */
export function mapAsync<T, U>(
  source: Producer<T>,
  start: (value: T) => Future<U>,
  concurrency: number,
  ordered: boolean,
): Producer<U> {
  return produce((out) => {
    const slots = new Slots(concurrency);
    const inOrder = new Queue<{ result?: [U] }>();
    const send = (result: U): void => after(out.send(result), slots.free);

    function onValue(value: T): Wait {
      const wait = slots.take();
      const place = ordered ? inOrder.push({}).value : undefined;
      follow(out.op, start(value), {
        end(result) {
          if (!place) return send(result as U);
          place.result = [result as U];
          while (inOrder.first?.value.result) send((inOrder.shift()?.result as [U])[0]);
        },
      });
      return wait;
    }
    out.read(
      source,
      onValue,
      () => after(slots.idle(), out.end),
      (outcome) => out.fail(outcome, slots.idle()),
    );
  });
}

/** With `exhaust`, a value that finds no free slot is dropped instead of holding the source back. */
export function flatMap<T, U>(
  source: Producer<T>,
  inner: (value: T) => Producer<U>,
  concurrency: number,
  exhaust = false,
): Producer<U> {
  return join((out) => {
    const slots = new Slots(concurrency);

    function onValue(value: T): Wait {
      if (exhaust && slots.busy) return undefined;
      const wait = slots.take();
      out.read(inner(value), out.send, slots.free, out.failNow);
      return exhaust ? undefined : wait;
    }
    // The source waits for slots, so it is outside the order of the inner streams.
    out.read(source, onValue, () => after(slots.idle(), out.end), out.failNow, null);
  });
}

export function switchMap<T, U>(
  source: Producer<T>,
  inner: (value: T) => Producer<U>,
): Producer<U> {
  return produce((out) => {
    const { op } = out;
    let current: Operation | undefined;
    let sourceEnded = false;
    let reason: Error | undefined;

    function onValue(value: T): undefined {
      const previous = current;
      const run = open(inner(value), out.send);
      const own = (current = run[OPERATION]);
      out.retract();
      previous?.cancel((reason ??= abortError('Cancelled: a newer value took its place')));
      op.follow(run, {
        get stage() {
          return current === own;
        },
        value() {
          if (current !== own) return;
          current = undefined;
          if (sourceEnded) out.end();
        },
        failure(outcome) {
          if (current === own) op.finish(outcome);
          // The stream was not cancelled, so this is a failure of its own.
          else if (own.cleanupFailed) op.finish({ ...outcome, cancelled: false });
          else if (outcome.result !== reason) op.drop(outcome);
        },
      });
    }
    out.read(source, onValue, () => ((sourceEnded = true), current || out.end()), out.failNow);
  });
}
