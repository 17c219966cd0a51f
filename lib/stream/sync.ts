// Operators that deal with each value at once. They run in the job of their source.
import type { Producer } from './core.js';

export function map<T, U>(source: Producer<T>, fn: (value: T, index: number) => U): Producer<U> {
  return (job, emit) => {
    let index = 0;
    source(job, (value) => {
      const result = fn(value, index++);
      // The callback may have cancelled the run.
      return job.halted ? undefined : emit(result);
    });
  };
}

export function filter<T>(
  source: Producer<T>,
  keep: (value: T, index: number) => unknown,
): Producer<T> {
  return (job, emit) => {
    let index = 0;
    source(job, (value) => (keep(value, index++) && !job.halted ? emit(value) : undefined));
  };
}

export function scan<T, S>(
  source: Producer<T>,
  fn: (state: S, value: T) => S,
  initial: S,
): Producer<S> {
  return (job, emit) => {
    let state = initial;
    map(source, (value) => (state = fn(state, value)))(job, emit);
  };
}

export function take<T>(source: Producer<T>, count: number): Producer<T> {
  return (job, emit) => {
    let left = count;
    if (left === 0) return job.resolve(undefined);
    source(job, (value) => {
      const wait = emit(value);
      if (--left === 0) job.resolve(undefined);
      return wait;
    });
  };
}

export function takeWhile<T>(
  source: Producer<T>,
  holds: (value: T, index: number) => unknown,
): Producer<T> {
  return (job, emit) =>
    filter(source, (value, index) => holds(value, index) || job.resolve(undefined))(job, emit);
}

export function distinct<T>(
  source: Producer<T>,
  equals: (previous: T, next: T) => boolean,
): Producer<T> {
  return (job, emit) => {
    let previous: T;
    const differs = (value: T, index: number): boolean => {
      if (index > 0 && equals(previous, value)) return false;
      previous = value;
      return true;
    };
    filter(source, differs)(job, emit);
  };
}
