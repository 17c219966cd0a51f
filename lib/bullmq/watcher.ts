import { QueueEvents, type Queue } from 'bullmq';
import { noop } from '../support/observe.js';
import { setTimer } from '../support/time.js';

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
    const lastEventId = await this.queue
      .getBackend()
      .publishEvent({ event: 'taskloom-listening' }, opts.streams?.events.maxLen ?? 10_000);
    if (this.closed) return;
    const hint = (event: { jobId: string; returnvalue?: unknown }): void =>
      this.calls.get(event.jobId)?.hint(event);
    this.events = new QueueEvents(name, {
      connection: opts.connection,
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
    // `close` alone waits for a connection that may never come up.
    this.events?.close().catch(noop);
    this.events?.getBackend().close(true).catch(noop);
  }
}
