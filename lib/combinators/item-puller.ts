import type { Job } from '../kernel/job.js';

/** What a {@link ItemPuller} does with its items. */
export interface ItemHandlers<T> {
  /** Starts an item, in a slot that it gives back with `free`. */
  launch(item: T, index: number): void;
  /** The items have run out, and every slot is free. */
  drained(): void;
  /** The job has halted, whether or not the items ran out. */
  halted?(): void;
}

/** Pulls items as slots free up, and closes the iterator if the job halts before its end. */
export class ItemPuller<T> {
  /** How many items may yet be pulled, for a caller that paces them. */
  allowance = Infinity;
  private count = 0;
  private active = 0;
  private ended = false;
  private reading = false;

  constructor(
    private readonly job: Job,
    private readonly iterator: Iterator<T> | AsyncIterator<T>,
    private readonly concurrency: number | undefined,
    private readonly handlers: ItemHandlers<T>,
    private readonly isAsync = false,
  ) {
    job.onHalt = () => {
      handlers.halted?.();
      // A synchronous iterator that halts the job from inside is closed when its `next` returns.
      if (isAsync || !this.reading) this.close();
    };
    if (job.halted) this.close();
  }

  free(): void {
    this.active--;
    this.fill();
  }

  fill(): void {
    const { job, concurrency = Infinity } = this;
    while (
      !job.halted &&
      !this.ended &&
      !this.reading &&
      this.active < concurrency &&
      this.allowance > 0
    ) {
      this.pull();
    }
    if (this.ended && this.active === 0 && !job.halted) this.handlers.drained();
  }

  private pull(): void {
    let next;
    this.reading = true;
    try {
      next = this.iterator.next();
    } catch (error) {
      return this.fail(error);
    }
    if (!this.isAsync) return this.accept(next as IteratorResult<T>);
    this.job.follow(next, {
      value: (result) => {
        this.accept(result as IteratorResult<T>);
        this.fill();
      },
      error: (error) => this.fail(error),
    });
  }

  private accept(next: IteratorResult<T>): void {
    this.reading = false;
    if (next.done) this.ended = true;
    else if (this.job.halted) this.close();
    else {
      this.active++;
      this.allowance--;
      this.handlers.launch(next.value, this.count++);
    }
  }

  private fail(error: unknown): void {
    this.ended = true;
    this.job.reject(error);
  }

  private close(): void {
    if (this.ended) return;
    this.ended = true;
    let closing: unknown;
    try {
      closing = this.iterator.return?.();
    } catch (error) {
      this.job.reject(error);
    }
    // A generator closes only after its outstanding read, which may never return.
    if (this.reading) this.job.follow(closing, { value() {} });
    else if (this.isAsync) this.job.waitFor(closing);
  }
}
