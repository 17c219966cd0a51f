import { checkFunction } from '../support/check.js';
import { operation, type Future } from '../future/future.js';
import { checkOptions, type Options } from '../future/types.js';
import { checkEventOrigin, listen, type EventOrigin } from './events.js';

export interface WaitForEventOptions<T> extends Options {
  /** Events for which this is false are passed over. */
  filter?: ((event: T) => boolean) | undefined;
}

/**
 * Listens from its start, and fulfils with the next event; several arguments come as an array. It
 * rejects if `filter` throws or an emitter emits `'error'`, and at once when cancelled. The listener
 * is always removed.
 *
 * @example
 * await waitForEvent<KeyboardEvent>(window, 'keydown', { filter: ({ key }) => key === 'Enter' });
 */
export function waitForEvent<T = unknown>(
  target: EventOrigin,
  name: string | symbol,
  options?: WaitForEventOptions<T>,
): Future<T> {
  checkEventOrigin(target, name);
  checkOptions(options, { filter: checkFunction });
  const filter = options?.filter;
  return operation(options, undefined, (op) => {
    const onEvent = (event: unknown): void => {
      try {
        if (!filter || filter(event as T)) op.resolve(event);
      } catch (error) {
        op.reject(error);
      }
    };
    op.onHalt(listen(target, name, onEvent, (error) => op.reject(error)));
  });
}
