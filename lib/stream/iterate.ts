// Between streams and the iteration protocols, in both directions.
import { hasMethod } from '../support/check.js';
import { noop } from '../support/observe.js';
import { Queue } from '../support/queue.js';
import { unwind } from '../kernel/cleanups.js';
import { Job } from '../kernel/job.js';
import { follow, Wakeup, open, type Emit, type Producer } from './core.js';

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

/** How long a source with an outstanding read gets to close, in microtasks. */
const COURTESY = 32;

async function courtesy(): Promise<void> {
  for (let tick = 0; tick < COURTESY; tick++) await undefined;
}

/** Reads an iterator as the consumer asks, and closes it once if the run ends first. */
export function pump<T>(job: Job, emit: Emit<T>, iterator: Iterator<T> | AsyncIterator<T>): void {
  let reading = false;
  let ended = false;

  async function close(): Promise<unknown> {
    // The run may have been stopped from inside the iterator, which cannot close while it runs.
    await undefined;
    if (ended) return;
    if (!reading) return iterator.return?.();
    // A generator closes only after its outstanding read, which may never return.
    const closing = (async () => iterator.return?.())().catch((error) => job.reject(error));
    return Promise.race([closing, courtesy()]);
  }

  async function loop(): Promise<void> {
    while (!job.halted) {
      reading = true;
      const next = await iterator.next();
      reading = false;
      ended = Boolean(next.done);
      if (ended) return job.resolve(undefined);
      const wait = job.halted ? undefined : emit(next.value);
      if (wait) await wait;
    }
  }

  if (job.halted) return job.waitFor(close());
  job.cleanup = () => (ended ? undefined : unwind([close]));
  loop().catch((error) => {
    // An iterator that threw is finished. If it was a callback, the iterator is still to be closed.
    ended = reading;
    job.reject(error);
  });
}

/** An iterator for `source`. Those of Node's and the web's streams cannot be closed during a read. */
export function iteratorOf<T>(
  source: Iterable<T> | AsyncIterable<T>,
): Iterator<T> | AsyncIterator<T> {
  if (hasMethod(source, 'getReader')) return webIterator(source as ReadableStream<T>);
  if (!hasMethod(source, Symbol.asyncIterator)) return (source as Iterable<T>)[Symbol.iterator]();
  const iterator = (source as AsyncIterable<T>)[Symbol.asyncIterator]();
  if (!hasMethod(source, 'destroy') || !hasMethod(source, 'pipe')) return iterator;
  let closed = false;
  return {
    next: () => iterator.next().catch((error) => (closed ? DONE : Promise.reject(error))),
    async return() {
      closed = true;
      (source as unknown as { destroy(): void }).destroy();
      return (await iterator.return?.()) ?? DONE;
    },
  };
}

function webIterator<T>(source: ReadableStream<T>): AsyncIterator<T> {
  const reader = source.getReader();
  const release = <R>(result: R): R => (reader.releaseLock(), result);
  return {
    next: () =>
      reader.read().then(
        (next) => (next.done ? release(DONE) : next),
        (error) => Promise.reject(release(error)),
      ),
    return: () => reader.cancel().then(() => release(DONE)),
  };
}

/** One run of a stream for `for await`. `return` works at any time, also during a `next`. */
export function iterate<T>(producer: Producer<T>): AsyncIterableIterator<T> {
  const requests = new Queue<(result: IteratorResult<T> | Promise<IteratorResult<T>>) => void>();
  const demand = new Wakeup();
  const emit: Emit<T> = (value) => {
    requests.shift()?.({ done: false, value });
    return requests.size > 0 ? undefined : demand.wait();
  };
  const job = new Job(() =>
    follow(job, open(producer, emit), { end: () => job.resolve(undefined) }),
  );
  let ended: Promise<unknown> | undefined;
  let reported = false;

  /** The end of the run. A failure is thrown only once. */
  async function report(): Promise<IteratorResult<T>> {
    const first = !reported;
    reported = true;
    await (first ? ended : ended?.catch(noop));
    return DONE;
  }

  function answerAll(): void {
    while (requests.size > 0) requests.shift()?.(report());
  }

  return {
    next() {
      if (job.halted) return report();
      return new Promise((resolve) => {
        requests.push(resolve);
        demand.open();
        if (job.state === 'idle') (ended = job.await()).then(answerAll, answerAll);
      });
    },
    async return() {
      const [wasReported, wasHalted] = [reported, job.halted];
      reported = true;
      job.resolve(undefined);
      // A failure that the consumer never asked for is not its concern, unless a cleanup failed.
      await ended?.catch(
        (error) => !wasReported && (!wasHalted || job.cleanupErrors) && Promise.reject(error),
      );
      return DONE;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
