// What turns a stream into a Future.
import { resolveOrFollow } from '../future/deferred.js';
import { operation, type Future } from '../future/future.js';
import { checkOptions, type Options } from '../future/types.js';
import { follow, open, Downstream, type Producer } from './core.js';

/** Runs a stream into `add`, and fulfils with `result()` at its end. */
export function collect<T, R>(
  source: Producer<T>,
  options: Options | undefined,
  add: (value: T) => unknown,
  result: () => R,
): Future<R> {
  checkOptions(options);
  return operation(options, undefined, (op) =>
    follow(
      op,
      open(source, (value) => void add(value)),
      { end: () => resolveOrFollow(op, result()) },
    ),
  );
}

export function last<T>(source: Producer<T>, options: Options | undefined): Future<T> {
  let found = false;
  let newest: T;
  function keep(value: T): void {
    found = true;
    newest = value;
  }
  return collect(source, options, keep, () => {
    if (!found) throw new RangeError('The stream ended without a value');
    return newest;
  });
}

export function forEach<T>(
  source: Producer<T>,
  fn: (value: T, signal: AbortSignal) => unknown,
  options: Options | undefined,
): Future<void> {
  checkOptions(options);
  return operation(options, undefined, (op) => {
    const out = new Downstream<T>(
      op,
      (value) =>
        new Promise((done) => op.call((signal) => fn(value, signal), { value: () => done() })),
    );
    out.read(source, out.send);
  });
}
