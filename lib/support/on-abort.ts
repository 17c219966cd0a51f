import { nest } from './nest.js';

type Listener = (reason: unknown) => void;

const listenersOf = new WeakMap<AbortSignal, Set<Listener>>();

function dispatch(this: AbortSignal): void {
  nest(notify, this);
}

function notify(signal: AbortSignal): void {
  const listeners = listenersOf.get(signal);
  listenersOf.delete(signal);
  signal.removeEventListener('abort', dispatch);
  for (const listener of listeners ?? []) listener(signal.reason);
}

/**
 * Calls `listener`, which must not throw, when a signal that is not yet aborted aborts. All
 * listeners share one real one. Returns the unsubscribe.
 */
export function onAbort(signal: AbortSignal, listener: Listener): () => void {
  const listeners = listenersOf.get(signal) ?? new Set();
  if (listeners.size === 0) {
    listenersOf.set(signal, listeners);
    signal.addEventListener('abort', dispatch);
  }
  listeners.add(listener);
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) {
      signal.removeEventListener('abort', dispatch);
    }
  };
}
