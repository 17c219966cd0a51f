// Talking to a Redis that may be away, through a Queue that its user may close.
import { setTimeout as delay } from 'node:timers/promises';
import type { Queue } from 'bullmq';
import { isOutage } from '../support/redis-outage.js';
import { setTimer } from '../support/time.js';

const RETRY_DELAY = 100;

/** Repeats a command, which must be safe to repeat, while Redis is away and `wanted()` holds. */
export async function persist<T>(
  queue: Queue,
  command: () => Promise<T>,
  wanted: () => boolean,
): Promise<T> {
  for (;;) {
    try {
      return await command();
    } catch (error) {
      if (!isOutage(error)) throw error;
      await delay(RETRY_DELAY, undefined, { ref: false });
      if (queue.closing || !wanted()) throw error;
    }
  }
}

const SLICES = 8;

/**
 * A timer that counts only time in which an answer could have been read. After the event loop was
 * blocked, timers come before sockets, so one long timer would fire with the answer waiting. Of
 * several short ones in a row, a block uses up one.
 */
export function setAttentiveTimer(callback: () => void, ms: number): () => void {
  let clear: () => void;
  function wait(left: number): void {
    if (left > 0) clear = setTimer(() => wait(left - 1), ms / SLICES);
    else {
      const afterSockets = setImmediate(callback);
      clear = () => clearImmediate(afterSockets);
    }
  }
  wait(SLICES);
  return () => clear();
}

type BeforeClose = () => Promise<unknown>;
const beforeClose = new WeakMap<Queue, Set<BeforeClose>>();

/**
 * Has `queue.close()` wait for `prepare`, which must not reject, while the connection is still
 * open. BullMQ has no event for that, so this wraps the method. Returns the unsubscribe.
 */
export function onClose(queue: Queue, prepare: BeforeClose): () => void {
  const hooks = beforeClose.get(queue) ?? new Set();
  if (!beforeClose.has(queue)) {
    beforeClose.set(queue, hooks);
    const close = queue.close.bind(queue);
    let closing: Promise<void> | undefined;
    const prepareAndClose = async (): Promise<void> => {
      while (hooks.size > 0) {
        const due = [...hooks];
        hooks.clear();
        await Promise.all(due.map((hook) => hook()));
      }
      return close();
    };
    queue.close = () => (closing ??= prepareAndClose());
  }
  hooks.add(prepare);
  return () => void hooks.delete(prepare);
}
