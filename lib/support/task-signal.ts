import { nodeEvents, nodeProcess } from './node.js';

/** Node warns of many listeners on a signal, and before 20.16 the switch is out of reach. */
export const signalsCanBeShared = Boolean(nodeEvents) || !nodeProcess?.versions?.node;

/**
 * Tasks that share a signal add up their listeners, which is no leak. The limit is lifted at each
 * listener, not once, because Node's `fetch` puts it back to 1,500.
 */
function addWithoutLimit(
  this: AbortSignal,
  ...args: Parameters<EventTarget['addEventListener']>
): void {
  try {
    nodeEvents?.setMaxListeners(0, this);
  } catch {
    // The signal is a polyfill's, or that of a simulated DOM, and so has no limit.
  }
  (Object.getPrototypeOf(this) as EventTarget).addEventListener.apply(this, args);
}

/** A signal for users' code, and the means to abort it. */
export class TaskSignal {
  private readonly controller = new AbortController();
  readonly signal = this.controller.signal;

  constructor() {
    if (nodeEvents) this.signal.addEventListener = addWithoutLimit;
  }

  abort(reason: unknown): void {
    // React Native's controller drops the reason.
    if (!('reason' in (this.signal as object))) Object.assign(this.signal, { reason });
    this.controller.abort(reason);
  }
}
