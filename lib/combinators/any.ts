import { checkCount, checkFunction, checkTime } from '../support/check.js';
import { noop } from '../support/observe.js';
import { setTimer } from '../support/time.js';
import { future, isolate, operation, type Future } from '../future/future.js';
import type { Receiver } from '../kernel/link.js';
import { checkOptions, type Work } from '../future/types.js';
import type { AllOptions } from './all.js';
import { ItemPuller } from './item-puller.js';
import { readWorks, type AnyResult, type Works } from './works.js';

export interface AnyOptions<T> extends AllOptions {
  /** Whether a value will do. It runs in the candidate's slot; if it throws, the candidate fails. */
  accept?: (value: T, signal: AbortSignal) => boolean | PromiseLike<boolean>;
  /** Start one at a time: the next after this many milliseconds, or as soon as one is out. */
  stagger?: number;
}

const DECLINED = Symbol('declined');

/**
 * Fulfils with the first value that `accept` takes, and cancels the rest without waiting for it.
 * If there is none, it rejects with an `AggregateError` of the failures, in input order. When
 * itself cancelled, it rejects with the reason once all has stopped.
 *
 * @example
 * const page = await any([askPrimary, askMirror], { stagger: 200 }); // a hedged request
 */
export function any<W extends Works<W>>(
  works: W,
  options?: AnyOptions<AnyResult<W>>,
): Future<AnyResult<W>> {
  checkOptions(options, { accept: checkFunction, concurrency: checkCount, stagger: checkTime });
  const list = readWorks(works);
  const { accept, concurrency, stagger } = options ?? {};

  const candidate = (work: unknown): unknown =>
    accept
      ? future(work as Work<AnyResult<W>>).andThen((value, signal) =>
          future(() => accept(value, signal)).andThen((accepted) => (accepted ? value : DECLINED)),
        )
      : isolate(work);

  return operation(options, list.inputs, (job) => {
    const failures: { index: number; error: unknown }[] = [];
    let declined = 0;
    let clearTimer = noop;

    const allowNext = (): void => {
      if (stagger !== undefined) puller.allowance = 1;
    };
    const dropOut = (): void => {
      allowNext();
      puller.free();
    };
    const receiver: Receiver = {
      forwards: !accept,
      value(value) {
        if (value !== DECLINED) return job.resolve(value);
        declined++;
        dropOut();
      },
      error(error, index) {
        if (job.halted) return job.reject(error);
        failures.push({ index, error });
        dropOut();
      },
    };
    const puller = new ItemPuller(job, list.open(job), concurrency, {
      launch(work, index) {
        if (stagger !== undefined) {
          clearTimer();
          clearTimer = setTimer(() => (allowNext(), puller.fill()), stagger);
        }
        job.run(candidate(work), receiver, index);
      },
      drained() {
        const errors = failures
          .splice(0)
          .sort((a, b) => a.index - b.index)
          .map(({ error }) => error);
        job.reject(
          new AggregateError(
            errors,
            `No work gave a value: ${errors.length} failed, ${declined} not accepted`,
          ),
        );
      },
      halted() {
        clearTimer();
        for (const { error } of failures) job.reject(error);
      },
    });
    job.races = true;
    allowNext();
    puller.fill();
  });
}
