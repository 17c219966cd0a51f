import { abortable } from 'abort-controller-x';
import type { JobsOptions, Queue } from 'bullmq';
import { quote } from '../support/check.js';
import { noop } from '../support/observe.js';
import { onAbort } from '../support/on-abort.js';
import { setTimer } from '../support/time.js';
import { CANCELLED, failureIn } from './protocol.js';
import { Watcher, type Watch } from './watcher.js';

export interface CallSettings {
  readonly queue: Queue;
  readonly name: string;
  readonly connectionTimeout: number;
  readonly jobOptions: JobsOptions;
  /** Other calls, in this process or a later one, may use the same job id. */
  readonly stable: boolean;
}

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
    signal.throwIfAborted();
    const watcher = (this.watcher = Watcher.of(settings.queue));
    watcher.add(id, this);
    const unlisten = onAbort(signal, () => this.hint());
    try {
      await this.ask(watcher.ready);
      for (;;) {
        signal.throwIfAborted();
        const result = await this.addAndWait(data);
        if (result !== AGAIN) return result;
      }
    } finally {
      unlisten();
      watcher.delete(id);
      this.finish();
    }
  }

  private async addAndWait(data: unknown): Promise<unknown> {
    const { queue, name, jobOptions, stable } = this.settings;
    const adding = queue.add(name, data, { ...jobOptions, jobId: this.id });
    try {
      await this.ask(adding);
      // The job may be an old one that ended before anyone listened.
      if (stable) this.hint();
      return await this.waitForEnd();
    } catch (error) {
      // If Redis comes back, nobody wants the job. A stable one is left for the next call to find.
      if (error === this.lost && (!stable || this.signal.aborted))
        adding.then(() => this.withdraw()).catch(noop);
      throw error;
    }
  }

  private async waitForEnd(): Promise<unknown> {
    const { id, signal } = this;
    const { queue, name, stable } = this.settings;
    const backend = queue.getBackend();
    for (;;) {
      if (!this.hinted && !this.lost) await new Promise<void>((wake) => (this.wake = wake));
      const { returnvalue } = this.hinted ?? {};
      this.hinted = undefined;
      // With a stable id, the event may be that of an earlier job.
      if (returnvalue !== undefined && !stable) return this.removed(returnvalue);

      const [state, detail] = (await this.ask(backend.isFinished(id, true))) as [number, string];
      if (state === COMPLETED) return this.removed(JSON.parse(detail || 'null'));
      if (state === UNFINISHED) {
        if (signal.aborted && (await this.ask(this.withdraw()))) throw signal.reason;
        continue;
      }
      if (state === MISSING) {
        signal.throwIfAborted();
        throw new Error(
          `The job ${quote(name)} was removed from the queue ${quote(queue.name)} before it gave a result`,
        );
      }
      const { logs } = await this.removed(await this.ask(queue.getJobLogs(id)));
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
    await this.ask(this.settings.queue.remove(this.id)).catch(noop);
    return outcome;
  }

  /** BullMQ waits for a lost connection without end. This gives up, for all calls on the queue. */
  private ask<T>(command: Promise<T>): Promise<T> {
    const { queue, connectionTimeout } = this.settings;
    const giveUp = (): void => {
      const error = new Error(
        `Redis did not answer for the queue ${quote(queue.name)} within ${connectionTimeout} ms`,
      );
      this.watcher?.lose(error);
    };
    const clearTimer = setTimer(giveUp, connectionTimeout);
    return new Promise<T>((resolve, reject) => {
      this.interrupt = reject;
      command.then(resolve, reject);
      if (this.lost) reject(this.lost);
    }).finally(clearTimer);
  }
}
