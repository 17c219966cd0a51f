import { noop } from '../../support/observe.js';
import { now, setTimer } from '../../support/time.js';

/** Without a `grace`. */
export const DEFAULT_PATIENCE = 10_000;

/** How long a run that is stopping waits for what cannot hear its signal. A healthy run has no limit. */
export class Patience {
  private stoppingSince: number | undefined;
  private storeIsSilent = false;
  private readonly waits = new Set<{ arm(): void; clear(): void }>();

  private ms = Infinity;

  /** The run is stopping. A later call, as for a cancel after `suspend`, starts the waits afresh. */
  begin(ms: number): void {
    this.ms = ms;
    this.stoppingSince = now();
    this.waits.forEach((wait) => (wait.clear(), wait.arm()));
  }

  get hasBegun(): boolean {
    return this.stoppingSince !== undefined;
  }

  /** The run is over, and leaves no timer. */
  end(): void {
    this.waits.forEach((wait) => wait.clear());
  }

  /**
   * Each call gets the whole time, so that a long rollback on a healthy store goes through. Once
   * one has used it up, the others must be answered at once, so that the waits do not add up.
   */
  forStore(answer: unknown): Promise<unknown> {
    return this.limit(
      answer,
      () => (this.storeIsSilent ? 0 : this.ms),
      () => {
        this.storeIsSilent = true;
        throw new Error(`the store did not answer within ${this.ms} ms`);
      },
    );
  }

  /** Waits for `stopped`, until the time that began with the stop is over. */
  forWork(stopped: Promise<void>): Promise<unknown> {
    return this.limit(
      stopped,
      () => Math.max(0, (this.stoppingSince ?? 0) + this.ms - now()),
      noop,
    );
  }

  private limit(answer: unknown, ms: () => number, expire: () => void): Promise<unknown> {
    const wait = { arm: noop, clear: noop };
    const expired = new Promise<void>(
      (resolve) => (wait.arm = () => void (wait.clear = setTimer(resolve, ms()))),
    );
    this.waits.add(wait);
    if (this.stoppingSince !== undefined) wait.arm();
    return Promise.race([answer, expired.then(expire)]).finally(() => {
      wait.clear();
      this.waits.delete(wait);
    });
  }
}
