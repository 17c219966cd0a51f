import { checkCount, checkFunction, hasMethod, refuse } from '../cancel/check.js';
import { observe } from '../cancel/observe.js';
import { operation, type Future } from '../future/future.js';
import type { Receiver } from '../future/job.js';
import { checkOptions } from '../future/types.js';
import type { AllOptions } from './all.js';
import { Feed } from './feed.js';

/** One more result of {@link map} has arrived. */
export interface MapProgress<R> {
  value: R;
  index: number;
  /** How many results there are now. */
  done: number;
  /** How many items there are; known for an array, a Set or a Map. */
  total: number | undefined;
}

export interface MapOptions<R> extends AllOptions {
  /** Called with each result, in order of arrival. */
  onProgress?: (progress: MapProgress<R>) => void;
}

/**
 * Calls `fn` for each item, pulling items as slots free up, and fulfils with the results in input
 * order. The first failure, or a cancellation, cancels the running calls and closes the iterable;
 * it rejects once they have stopped.
 *
 * @example
 * const pages = await map(urls, (url, signal) => fetch(url, { signal }), { concurrency: 3 });
 */
export function map<T, R>(
  items: Iterable<T> | AsyncIterable<T>,
  fn: (item: T, signal: AbortSignal, index: number) => R,
  options?: MapOptions<Awaited<R>>,
): Future<Awaited<R>[]> {
  const isAsync = hasMethod(items, Symbol.asyncIterator);
  if (!isAsync && !hasMethod(items, Symbol.iterator))
    refuse('items', 'an iterable or an async iterable', items);
  checkFunction('fn', fn);
  checkOptions(options, { concurrency: checkCount, onProgress: checkFunction });
  const { concurrency, onProgress } = options ?? {};

  return operation(options, undefined, (job) => {
    const total = Array.isArray(items) ? items.length : (items as { size?: number }).size;
    const results: unknown[] = [];
    let done = 0;
    const report = (value: Awaited<R>, index: number): void =>
      observe(() => onProgress?.({ value, index, done: ++done, total }), job.onSuppressed);
    const receiver: Receiver = {
      value(value, index) {
        results[index] = value;
        if (onProgress && !job.halted) report(value as Awaited<R>, index);
        feed.free();
      },
    };
    const iterator = isAsync
      ? (items as AsyncIterable<T>)[Symbol.asyncIterator]()
      : (items as Iterable<T>)[Symbol.iterator]();
    const handlers = {
      launch(item: T, index: number): void {
        results.push(undefined);
        job.call((signal) => fn(item, signal, index), receiver, index);
      },
      drained: (): void => job.resolve(results),
    };
    const feed = new Feed(job, iterator, concurrency, handlers, isAsync);
    feed.fill();
  });
}
