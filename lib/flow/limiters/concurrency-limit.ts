import pLimit from 'p-limit';
import { checkCount, checkFields } from '../../support/check.js';
import { limiterOf } from './controls.js';
import { Gate } from './gate.js';
import { LIMITER_CHECKS, type Limiter, type LimiterOptions } from './limiter.js';
import { WaitQueue } from './wait-queue.js';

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
  /** What gives back each slot that it has from p-limit. Those beyond the running calls are spare. */
  const held: (() => void)[] = [];

  function takeSlot(): void {
    const kept = new Promise<void>((giveBack) => held.push(giveBack));
    void slots(() => kept).then(gate.advance);
  }

  function keepAtMost(count: number): void {
    while (held.length > Math.max(count, gate.active)) held.pop()?.();
  }

  const gate: Gate = new Gate(
    {
      delay: () =>
        gate.active < held.length || slots.activeCount < slots.concurrency ? 0 : Infinity,
      enter: () => gate.active > held.length && takeSlot(),
      exit: () => keepAtMost(slots.concurrency),
      rest: () => keepAtMost(0),
      // p-limit takes a few microtasks to count a slot as free.
      room: () => Math.max(0, slots.concurrency - gate.active),
      slots: {
        get full() {
          return gate.active >= slots.concurrency;
        },
      },
    },
    options?.maxPending,
  );

  return Object.defineProperty(limiterOf(new WaitQueue([gate], true), false), 'concurrency', {
    get: () => slots.concurrency,
    set(value: number) {
      checkCount('concurrency', value);
      slots.concurrency = value;
      keepAtMost(value);
      gate.advance();
    },
  }) as ConcurrencyLimiter;
}
