import { hasMethod, isObject, quote, refuse } from '../support/check.js';
import type { Operation } from '../kernel/index.js';
import { checkWork, isWork, type ResultOf, type Work } from '../future/types.js';

/** A tuple, a record or an iterable of work. */
export type Works<W> =
  | readonly Work<unknown>[]
  | []
  | Iterable<Work<unknown>>
  | { readonly [key: string]: Work<unknown> }
  | (object & { readonly [K in keyof W]: Work<unknown> });

/** The values of `W`, in its shape. An iterable gives an array. */
export type Results<W> = W extends readonly unknown[]
  ? { -readonly [K in keyof W]: ResultOf<W[K]> }
  : W extends Iterable<infer Each>
    ? ResultOf<Each>[]
    : { -readonly [K in keyof W]: ResultOf<W[K]> };

/** Any one value of `W`. */
export type AnyResult<W> = W extends Iterable<infer Each> ? ResultOf<Each> : ResultOf<W[keyof W]>;

/** @internal The first argument of a combinator, whatever its shape. */
export interface WorkList {
  /** All the work, where it is known at the call. */
  readonly inputs: readonly unknown[] | undefined;
  open(op: Operation): Iterator<unknown>;
  /** Puts results, in order, into the shape of the argument. */
  shape(results: unknown[]): unknown;
}

/** @internal Checks a collection at the call, and any other iterable as it is pulled. */
export function readWorks(works: unknown): WorkList {
  if (!isObject(works) || isWork(works) || hasMethod(works, Symbol.asyncIterator)) {
    refuse('works', 'an array, a record or an iterable of tasks, Futures or promises', works);
  }
  const iterable = hasMethod(works, Symbol.iterator) ? (works as Iterable<unknown>) : undefined;
  if (iterable && !Array.isArray(works) && !('size' in works)) {
    return { inputs: undefined, open: () => checked(iterable), shape: (results) => results };
  }

  const keys = iterable ? undefined : Object.keys(works);
  const inputs: unknown[] = iterable ? [...iterable] : Object.values(works);
  const bad = inputs.findIndex((work) => !isWork(work));
  if (bad >= 0) checkWork(`works[${keys ? quote(keys[bad]) : bad}]`, inputs[bad]);
  return {
    inputs,
    open(op) {
      let left = inputs.length;
      return {
        next: () => (left-- > 0 ? { value: op.take() } : { done: true, value: undefined }),
      };
    },
    shape: (results) =>
      keys ? Object.fromEntries(keys.map((key, index) => [key, results[index]])) : results,
  };
}

function checked(works: Iterable<unknown>): Iterator<unknown> {
  const iterator = works[Symbol.iterator]();
  let index = 0;
  const close = (): IteratorResult<unknown> =>
    iterator.return?.() ?? { done: true, value: undefined };
  return {
    next() {
      const next = iterator.next();
      if (!next.done && !isWork(next.value)) {
        close();
        checkWork(`works[${index}]`, next.value);
      }
      index++;
      return next;
    },
    return: close,
  };
}
