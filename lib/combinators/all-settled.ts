import { checkCount, checkTime } from '../support/check.js';
import { timedOut } from '../support/errors.js';
import { isolate, operation, type Future } from '../future/future.js';
import type { Receiver } from '../kernel/link.js';
import { checkOptions, type Settled } from '../future/types.js';
import type { AllOptions } from './all.js';
import { ItemPuller } from './item-puller.js';
import { readWorks, type Results, type Works } from './works.js';

export interface AllSettledOptions extends AllOptions {
  /** After this long, answer with what has arrived. The rest is rejected with a `TimeoutError`. */
  timeout?: number;
}

type EachSettled<R> = { [K in keyof R]: Settled<R[K]> };

/**
 * Runs work together, and fulfils with how each ended, in the input's shape. A failure cancels
 * nothing. It rejects only when cancelled, once the work has stopped, or if an iterable throws.
 *
 * @example
 * const quotes = await allSettled([askA, askB, askC], { timeout: 10_000 });
 */
export function allSettled<W extends Works<W>>(
  works: W,
  options?: AllSettledOptions,
): Future<EachSettled<Results<W>>> {
  checkOptions(options, { concurrency: checkCount, timeout: checkTime });
  const list = readWorks(works);
  const { concurrency, timeout } = options ?? {};
  return operation(options, list.inputs, (job) => {
    const results: (Settled<unknown> | undefined)[] = [];
    const record = (index: number, result: Settled<unknown>): void => {
      results[index] = result;
      puller.free();
    };
    const receiver: Receiver = {
      value: (value, index) => job.halted || record(index, { status: 'fulfilled', value }),
      error: (reason, index) =>
        job.halted ? job.reject(reason) : record(index, { status: 'rejected', reason }),
    };
    const puller = new ItemPuller(job, list.open(job), concurrency, {
      launch(work, index) {
        results.push(undefined);
        job.run(timeout === undefined ? work : isolate(work), receiver, index);
      },
      drained: () => job.resolve(list.shape(results)),
    });
    // If the results are not reported after all, the failures among them must not be lost.
    job.cleanup = () => {
      if (!job.ok)
        for (const each of results) if (each?.status === 'rejected') job.reject(each.reason);
      return undefined;
    };

    if (timeout !== undefined) {
      job.deadline(timeout, () => {
        const reason = (job.reason = timedOut(timeout));
        const length = (list.inputs ?? results).length;
        job.resolve(
          list.shape(
            Array.from({ length }, (_, index) => results[index] ?? { status: 'rejected', reason }),
          ),
        );
      });
    }
    puller.fill();
  });
}
