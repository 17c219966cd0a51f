// Operators that deal with each value at once. They run in the operation of their source.
import type { Producer } from './core.js';

export function map<T, U>(source: Producer<T>, fn: (value: T, index: number) => U): Producer<U> {
  return (op, emit) => {
    let index = 0;
    source(op, (value) => {
      const result = fn(value, index++);
      // The callback may have cancelled the run.
      return op.halted ? undefined : emit(result);
    });
  };
}

export function filter<T>(
  source: Producer<T>,
  keep: (value: T, index: number) => unknown,
): Producer<T> {
  return (op, emit) => {
    let index = 0;
    source(op, (value) => (keep(value, index++) && !op.halted ? emit(value) : undefined));
  };
}

export function scan<T, S>(
  source: Producer<T>,
  fn: (state: S, value: T) => S,
  initial: S,
): Producer<S> {
  return (op, emit) => {
    let state = initial;
    map(source, (value) => (state = fn(state, value)))(op, emit);
  };
}

export function take<T>(source: Producer<T>, count: number): Producer<T> {
  return (op, emit) => {
    let left = count;
    if (left === 0) return op.resolve(undefined);
    source(op, (value) => {
      const wait = emit(value);
      if (--left === 0) op.resolve(undefined);
      return wait;
    });
  };
}

export function takeWhile<T>(
  source: Producer<T>,
  holds: (value: T, index: number) => unknown,
): Producer<T> {
  return (op, emit) =>
    filter(source, (value, index) => holds(value, index) || op.resolve(undefined))(op, emit);
}

export function distinct<T>(
  source: Producer<T>,
  equals: (previous: T, next: T) => boolean,
): Producer<T> {
  return (op, emit) => {
    // A list, since webpack 5.114 minifies a `let` without a value here into a syntax error.
    const previous: T[] = [];
    const differs = (value: T, index: number): boolean => {
      if (index > 0 && equals(previous[0], value)) return false;
      previous[0] = value;
      return true;
    };
    filter(source, differs)(op, emit);
  };
}
