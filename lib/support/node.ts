// What Node and its relatives offer beyond the web platform. It is looked up, never imported, so
// that a bundler for browsers sees no built-in. Node has `getBuiltinModule` from 20.16 on.

export const nodeProcess = globalThis.process as NodeJS.Process | undefined;

export const nodeEvents = nodeProcess?.getBuiltinModule?.('node:events');

/**
 * Remembers the current async context, and gives what calls a function in it. Where the runtime
 * has no such thing, the function is simply called.
 */
export function captureContext(): <T>(call: () => T) => T {
  const hooks = nodeProcess?.getBuiltinModule?.('node:async_hooks');
  const resource = hooks && new hooks.AsyncResource('taskloom');
  return (call) => (resource ? resource.runInAsyncScope(call) : call());
}
