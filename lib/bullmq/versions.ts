// What BullMQ 5 and 6 do differently. Version 6 has a backend where 5 has a client and scripts.
import { Worker, type Queue, type QueueEvents } from 'bullmq';
import { hasMethod, refuse } from '../support/check.js';

/** What version 5 has in place of `getBackend`. */
interface Version5 {
  client: Promise<{
    lrange(key: string, from: number, to: number): Promise<string[]>;
    xadd(...args: unknown[]): Promise<string>;
  }>;
  connection: { close(force: boolean): Promise<void> };
  scripts: { isFinished(id: string, withValue: boolean): Promise<unknown> };
}

const version5 = (base: Queue | Worker | QueueEvents): Version5 | undefined =>
  hasMethod(base, 'getBackend') ? undefined : (base as unknown as Version5);

/** The peer range takes any version, since npm would otherwise refuse to install even the core. */
export function checkVersion(): void {
  if (hasMethod(Worker.prototype, 'cancelJob')) return;
  throw new TypeError(
    'taskloom/bullmq needs BullMQ 6, or a BullMQ 5 whose workers have cancelJob. Run `npm install bullmq@5` or `bullmq@6`.',
  );
}

export function checkQueue(queue: unknown): void {
  const major = hasMethod(Worker.prototype, 'getBackend') ? 6 : 5;
  if (
    !hasMethod(queue, 'add') ||
    !hasMethod(queue, 'trimEvents') ||
    (major === 6) !== hasMethod(queue, 'getBackend')
  )
    refuse('queue', `a Queue of BullMQ ${major}`, queue);
}

/** The state of a job, and its return value or the reason of its failure. */
export async function lookUp(queue: Queue, id: string): Promise<[number, string]> {
  return (await (version5(queue)?.scripts ?? queue.getBackend()).isFinished(id, true)) as [
    number,
    string,
  ];
}

/** Adds an event to the queue's stream, and gives its id. */
export async function publish(queue: Queue, event: string): Promise<string> {
  const maxLength = queue.opts.streams?.events.maxLen ?? 10_000;
  const client = await version5(queue)?.client;
  if (!client) return queue.getBackend().publishEvent({ event }, maxLength);
  // Late releases of version 5 put an adapter around the client.
  return hasMethod(client, 'clientSetName')
    ? client.xadd(queue.keys.events, '*', { event }, { MAXLEN: maxLength, approximate: true })
    : client.xadd(queue.keys.events, 'MAXLEN', '~', maxLength, '*', 'event', event);
}

export async function readLog(worker: Worker, id: string): Promise<string[]> {
  const client = await version5(worker)?.client;
  if (client) return client.lrange(worker.toKey(`${id}:logs`), 0, -1);
  return (await worker.getBackend().getJobLogs(id, 0, -1, true)).logs;
}

/** `close` alone waits for a connection that may never come up. */
export function disconnect(events: QueueEvents): Promise<void> {
  return (version5(events)?.connection ?? events.getBackend()).close(true);
}
