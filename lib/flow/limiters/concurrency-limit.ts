import pLimit from 'p-limit';
import { checkCount, checkFields } from '../../support/check.js';
import type { Future } from '../../future/future.js';
import { checkOptions, type Options, type Work } from '../../future/types.js';
import { LIMITER_CHECKS, type Limiter, type LimiterOptions } from './limiter.js';
import { asLimiter, WaitQueue } from './wait-queue.js';

export interface ConcurrencyLimiter extends Limiter {
  /** How many calls may run at a time. Lowering it cancels nothing. */
  concurrency: number;
}

/**
 * Makes a limiter that runs at most `concurrency` calls at a time; with 1 it is a mutex. A call
 * settles as its work does. After a cancel, its slot is held until the work has really stopped,
 * whatever `grace` says.
 *
 * Waiting on a limiter from inside one of its own slots can deadlock: every slot may be held by a
 * call that waits for a slot. Limit only the innermost calls, or give each level its own limiter.
 *
 * @example
 * const limit = concurrencyLimit(3);
 * const page = await limit((signal) => fetch(url, { signal }), { signal });
 */
export function concurrencyLimit(
  concurrency: number,
  options?: LimiterOptions,
): ConcurrencyLimiter {
  checkCount('concurrency', concurrency);
  checkFields(options, LIMITER_CHECKS);

  // p-limit owns the slots: each is one of its calls, pending until the slot is given back. It
  // cannot drop a queued call, so a slot is asked for only when one is free, and waiters stay in
  // the queue. While some wait, a slot passes from call to call, which is cheaper.
  const slots = pLimit(concurrency);
  const spare: (() => void)[] = [];

  function takeSlot(): () => void {
    let giveBack!: () => void;
    const held = new Promise<void>((resolve) => (giveBack = resolve));
    void slots(() => held).then(queue.advance);
    return giveBack;
  }

  function giveBackSpare(): void {
    while (spare.length > 0) spare.pop()?.();
  }

  const queue: WaitQueue = new WaitQueue(
    {
      isOpen: () => spare.length > 0 || slots.activeCount < slots.concurrency,
      enter() {
        const slot = spare.pop() ?? takeSlot();
        return () => {
          if (slots.activeCount > slots.concurrency) return slot();
          spare.push(slot);
          queue.advance();
        };
      },
      rest: giveBackSpare,
      slots: [
        {
          get full() {
            return queue.active >= slots.concurrency;
          },
        },
      ],
      // p-limit takes a few microtasks to count a slot as free.
      room: () => Math.max(0, slots.concurrency - queue.active),
    },
    options?.maxPending,
  );

  function limit<T>(work: Work<T>, callOptions?: Options): Future<T> {
    checkOptions(callOptions);
    return queue.call(work, callOptions, 1);
  }

  return Object.defineProperty(asLimiter(limit, queue), 'concurrency', {
    get: () => slots.concurrency,
    set(value: number) {
      checkCount('concurrency', value);
      slots.concurrency = value;
      giveBackSpare();
      queue.advance();
    },
  }) as ConcurrencyLimiter;
}
