import { hasMethod, refuse } from '../support/check.js';

/** An `EventTarget`, or an `EventEmitter` with `on` and `off`. */
export type EventOrigin =
  | {
      addEventListener(name: string, listener: (event: unknown) => void): unknown;
      removeEventListener(name: string, listener: (event: unknown) => void): unknown;
    }
  | {
      on(name: never, listener: (...args: unknown[]) => void): unknown;
      off(name: never, listener: (...args: unknown[]) => void): unknown;
    };

type Subscriptions = Record<
  string,
  (name: string | symbol, listener: (...args: unknown[]) => void) => void
>;

const isEmitter = (target: unknown): boolean => hasMethod(target, 'on') && hasMethod(target, 'off');
const isTarget = (target: unknown): boolean =>
  hasMethod(target, 'addEventListener') && hasMethod(target, 'removeEventListener');

/** @internal */
export function checkEventOrigin(target: unknown, name: unknown): void {
  if (!isTarget(target) && !isEmitter(target))
    refuse('target', 'an EventTarget or an EventEmitter', target);
  if (typeof name !== 'string' && typeof name !== 'symbol')
    refuse('name', 'a string or a symbol', name);
}

/**
 * @internal Listens for `name`, and on an emitter for `'error'` too, which would otherwise end the
 * process. Several arguments arrive as an array. Returns the unsubscribe.
 */
export function listen(
  target: EventOrigin,
  name: string | symbol,
  onEvent: (event: unknown) => void,
  onError: (error: unknown) => void,
): () => void {
  const source = target as unknown as Subscriptions;
  const listener = (...args: unknown[]): void => onEvent(args.length > 1 ? args : args[0]);
  if (isTarget(target)) {
    source.addEventListener(name, listener);
    return () => source.removeEventListener(name, listener);
  }
  const errorListener = (error: unknown): void => onError(error);
  source.on(name, listener);
  if (name !== 'error') source.on('error', errorListener);
  return () => {
    source.off(name, listener);
    source.off('error', errorListener);
  };
}
