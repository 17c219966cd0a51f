import { failure, type Operation } from '../kernel/index.js';
import { iteratorOf } from '../support/readable.js';

/** An iterator for `op` to read. An error that no read will get is dropped, unless it echoes the cancel. */
export function iteratorFor<T>(
  op: Operation,
  source: Iterable<T> | AsyncIterable<T>,
): Iterator<T> | AsyncIterator<T> {
  return iteratorOf(source, (error) => op.isEcho(failure(error)) || op.drop(failure(error)));
}
