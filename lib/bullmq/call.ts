import { abortable } from 'abort-controller-x';
import type { JobsOptions, Queue } from 'bullmq';
import { markUnclean } from '../kernel/index.js';
import { quote } from '../support/check.js';
import { noop } from '../support/observe.js';
import { messageOf } from '../support/plain.js';
import { onAbort } from '../support/on-abort.js';
import { now } from '../support/time.js';
import { onClose, persist, setAttentiveTimer } from './connection.js';
import { CANCELLED, failureIn } from './protocol.js';
import { lookUp } from './versions.js';
import { Watcher, type Watch } from './watcher.js';

export interface CallSettings {
  readonly queue: Queue;
  readonly name: string;
  readonly connectionTimeout: number;
  readonly jobOptions: JobsOptions;
  /** Other calls, in this process or a later one, may use the same job id. */
  readonly stable: boolean;
}

/** How much of the event stream large results may fill, and from which size a result counts. */
const STREAM_BYTES = 8_000_000;
const LARGE = 2000;

/** How long a job that nobody wants is still withdrawn, if Redis comes back. */
const WITHDRAW_FOR = 3_600_000;

/** What BullMQ's `isFinished` answers with. */
const [MISSING, UNFINISHED, COMPLETED] = [-1, 0, 1];

/** The job had been cancelled by an earlier call, so this one needs a new job. */
const AGAIN = Symbol('again');

/** Takes one job from its adding to its removal. It ends only when the job has, or Redis is lost. */
export class RemoteCall implements Watch {
  readonly over: Promise<void>;
  private finish = noop;
  private watcher: Watcher | undefined;
  private flagged = false;
  /** The job may be in Redis, and has not been seen to end. */
  private pending = false;
  private withdrawal: Promise<unknown> | undefined;
  private hinted: { returnvalue?: unknown } | undefined;
  private wake = noop;
  private lost: Error | undefined;
  private interrupt: (error: Error) => void = noop;

  constructor(
    private readonly settings: CallSettings,
    private readonly id: string,
    private readonly signal: AbortSignal,
  ) {
    this.over = new Promise((resolve) => (this.finish = resolve));
  }

  hint(event: { returnvalue?: unknown } = {}): void {
    if (this.hinted?.returnvalue === undefined) this.hinted = event;
    this.wake();
  }

  lose(error: Error): void {
    this.lost = error;
    this.interrupt(error);
    this.wake();
  }

  /** Gives the job's return value. */
  async run(data: unknown): Promise<unknown> {
    const { id, signal, settings } = this;
    // A call that is still stopping must not remove the job of the one that follows it.
    for (let earlier; (earlier = Watcher.find(settings.queue, id));)
      await abortable(signal, earlier.over);
    if (!settings.stable) signal.throwIfAborted();
    const watcher = (this.watcher = Watcher.of(settings.queue));
    watcher.add(id, this);
    const unlisten = onAbort(signal, () => this.hint());
    const unhook = onClose(settings.queue, () => this.beforeClose());
    try {
      await this.within(watcher.ready);
      for (;;) {
        // A stable job may be there from an earlier process, and then has to be stopped too.
        if (!settings.stable) signal.throwIfAborted();
        const result = await this.addAndWait(data);
        if (result !== AGAIN) return result;
      }
    } finally {
      unlisten();
      unhook();
      watcher.delete(id);
      this.finish();
    }
  }

  private async addAndWait(data: unknown): Promise<unknown> {
    const { queue, name, jobOptions, stable } = this.settings;
    const add = async (): Promise<unknown> =>
      this.signal.aborted || queue.add(name, data, { ...jobOptions, jobId: this.id });
    // A bad argument must fail here, where it is certain that no job is added.
    JSON.stringify(data);
    const adding = persist(queue, add, () => !this.lost);
    this.pending = true;
    try {
      await this.within(adding);
      // The job may be an old one that ended before anyone listened.
      if (stable) this.hint();
      return await this.waitForEnd();
    } catch (error) {
      // Nobody wants the job any more. A stable one is left for the next call to find.
      if (!this.pending || (stable && !this.signal.aborted)) throw error;
      const until = now() + WITHDRAW_FOR;
      const withdraw = (): Promise<unknown> =>
        persist(
          queue,
          () => this.withdraw(),
          () => now() < until,
        );
      this.withdrawal = adding.then(withdraw, withdraw).catch(noop);
      if (!this.signal.aborted || this.flagged) throw error;
      // The caller is told of a cancel, so it must also hear that the cancel has not arrived.
      throw markUnclean(
        new Error(`The job ${quote(name)} may still run: ${messageOf(error)}`, { cause: error }),
      );
    }
  }

  /** A cancelled call may end first, within the time that Redis gets. Any other is given up. */
  private async beforeClose(): Promise<void> {
    const { queue, connectionTimeout } = this.settings;
    const closed = new Error(`The queue ${quote(queue.name)} was closed before its call had ended`);
    if (!this.signal.aborted) this.lose(closed);
    await new Promise<void>((resolve) => {
      const clearTimer = setAttentiveTimer(() => (this.lose(closed), resolve()), connectionTimeout);
      void this.over
        .then(() => this.withdrawal)
        .then(clearTimer)
        .then(resolve);
    });
  }

  private async waitForEnd(): Promise<unknown> {
    const { id, signal } = this;
    const { queue, name, stable } = this.settings;
    for (;;) {
      if (!this.hinted && !this.lost) await new Promise<void>((wake) => (this.wake = wake));
      const { returnvalue } = this.hinted ?? {};
      this.hinted = undefined;
      // With a stable id, the event may be that of an earlier job.
      if (returnvalue !== undefined && !stable) return this.removed(returnvalue);

      const [state, detail] = await this.ask(() => lookUp(queue, id));
      if (state !== UNFINISHED) this.pending = false;
      if (state === COMPLETED) return this.removed(JSON.parse(detail || 'null'));
      if (state === UNFINISHED) {
        if (!signal.aborted || !(await this.ask(() => this.withdraw()))) continue;
        this.pending = false;
        throw signal.reason;
      }
      if (state === MISSING) {
        signal.throwIfAborted();
        throw new Error(
          `The job ${quote(name)} was removed from the queue ${quote(queue.name)} before it gave a result`,
        );
      }
      const { logs } = await this.removed(await this.ask(() => queue.getJobLogs(id)));
      const failure = failureIn(logs);
      if (logs.includes(CANCELLED) && !(failure && signal.aborted)) return AGAIN;
      throw failure ?? new Error(`The job ${quote(name)} failed: ${detail}`);
    }
  }

  /** Removes the job and gives true or, if a worker has it locked, tells that worker to stop. */
  private async withdraw(): Promise<boolean> {
    const { queue } = this.settings;
    if ((await queue.remove(this.id)) === 1) return true;
    if (!this.flagged) await queue.addJobLog(this.id, CANCELLED);
    this.flagged = true;
    return false;
  }

  /** Removes the finished job. If that fails, the outcome stands, and the job's age limit removes it. */
  private async removed<T>(outcome: T): Promise<T> {
    const { queue } = this.settings;
    this.pending = false;
    // BullMQ copies each result into its event stream, which it trims by count alone.
    const size = JSON.stringify(outcome).length;
    const trim = async (): Promise<unknown> =>
      size > LARGE && queue.trimEvents(Math.floor(STREAM_BYTES / size));
    await this.ask(() => Promise.all([queue.remove(this.id), trim()])).catch(noop);
    return outcome;
  }

  private ask<T>(command: () => Promise<T>): Promise<T> {
    if (this.lost) return Promise.reject(this.lost);
    return this.within(persist(this.settings.queue, command, () => !this.lost));
  }

  /** BullMQ waits for a lost connection without end. This gives up, for all calls on the queue. */
  private within<T>(command: Promise<T>): Promise<T> {
    const { queue, connectionTimeout } = this.settings;
    const giveUp = (): void => {
      const error = new Error(
        `Redis did not answer for the queue ${quote(queue.name)} within ${connectionTimeout} ms`,
      );
      this.watcher?.lose(error);
    };
    const clearTimer = setAttentiveTimer(giveUp, connectionTimeout);
    return new Promise<T>((resolve, reject) => {
      this.interrupt = reject;
      command.then(resolve, reject);
      if (this.lost) reject(this.lost);
    }).finally(clearTimer);
  }
}
