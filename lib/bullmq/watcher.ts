import { QueueEvents, type ConnectionOptions, type Queue } from 'bullmq';
import { hasMethod } from '../support/check.js';
import { noop } from '../support/observe.js';
import { setTimer } from '../support/time.js';
import { persist } from './connection.js';
import { disconnect, publish } from './versions.js';

/** One call, as its watcher sees it. */
export interface Watch {
  /** The job may have ended. A `completed` event brings its return value along. */
  hint(event?: { returnvalue?: unknown }): void;
  /** Redis has stopped answering. */
  lose(error: Error): void;
  /** Resolves when the call is over. */
  readonly over: Promise<void>;
}

/** Events can be trimmed or missed, so in each beat some jobs are also looked up. */
const BEAT = 1000;
const LOOK_UPS_PER_BEAT = 250;

/** How long the connection stays open for a next call. */
const LINGER = 100;

const watchers = new WeakMap<Queue, Watcher>();

/** The one connection that listens for the ends of a queue's jobs, open while there are calls. */
export class Watcher {
  private readonly calls = new Map<string, Watch>();
  /** Resolves when no event of a job that is added from then on can be missed. */
  readonly ready: Promise<void>;
  private events: QueueEvents | undefined;
  private closed = false;
  private clearBeat = noop;
  private clearLinger = noop;

  static of(queue: Queue): Watcher {
    return watchers.get(queue) ?? new Watcher(queue);
  }

  /** The call that is using a job id. */
  static find(queue: Queue, id: string): Watch | undefined {
    return watchers.get(queue)?.calls.get(id);
  }

  private constructor(private readonly queue: Queue) {
    watchers.set(queue, this);
    this.ready = this.listen();
    this.ready.catch(() => this.close());
    this.beat();
  }

  add(id: string, watch: Watch): void {
    this.clearLinger();
    this.calls.set(id, watch);
  }

  delete(id: string): void {
    this.calls.delete(id);
    if (this.calls.size === 0 && !this.closed)
      this.clearLinger = setTimer(() => this.close(), LINGER);
  }

  lose(error: Error): void {
    this.close();
    for (const watch of this.calls.values()) watch.lose(error);
  }

  private async listen(): Promise<void> {
    const { name, opts } = this.queue;
    // QueueEvents reads from whenever its first read arrives, which can be after a job has ended.
    // So it gets a fixed place in the stream to start from.
    const lastEventId = await persist(
      this.queue,
      () => publish(this.queue, 'taskloom-listening'),
      () => !this.closed,
    );
    if (this.closed) return;
    const hint = (event: { jobId: string; returnvalue?: unknown }): void =>
      this.calls.get(event.jobId)?.hint(event);
    this.events = new QueueEvents(name, {
      connection: forListening(opts.connection),
      prefix: opts.prefix,
      lastEventId,
    })
      .on('completed', hint)
      .on('failed', hint)
      .on('removed', hint)
      // The look-ups stand in for this connection while it is down, and tell if Redis is.
      .on('error', noop);
  }

  private beat(): void {
    const due: [string, Watch][] = [];
    for (const entry of this.calls) if (due.push(entry) === LOOK_UPS_PER_BEAT) break;
    for (const [id, watch] of due) {
      // To the back, so that all get their turn.
      this.calls.delete(id);
      this.calls.set(id, watch);
      watch.hint();
    }
    this.clearBeat = setTimer(() => this.beat(), BEAT);
  }

  private close(): void {
    if (this.closed) return;
    this.closed = true;
    watchers.delete(this.queue);
    this.clearBeat();
    this.clearLinger();
    this.events?.close().catch(noop);
    if (this.events) disconnect(this.events).catch(noop);
  }
}

/** A connection that blocks must wait for Redis without limit, whatever the queue's own does. */
function forListening(connection: ConnectionOptions): ConnectionOptions {
  const patient = { maxRetriesPerRequest: null, enableOfflineQueue: true };
  if (!hasMethod(connection, 'duplicate'))
    return { ...connection, ...patient } as ConnectionOptions;
  const client = connection as {
    options?: { maxRetriesPerRequest?: number };
    duplicate(options: object): ConnectionOptions;
  };
  // BullMQ makes its own copy of this one, which therefore never connects.
  return client.options?.maxRetriesPerRequest
    ? client.duplicate({ ...patient, lazyConnect: true })
    : connection;
}
