/**
 * How many tasks may share a signal. A signal takes microseconds to make on Node 20, but adding a
 * listener takes longer with each one that earlier tasks left on it.
 */
const MAX_USES = 512;

const node = globalThis.process as NodeJS.Process | undefined;
const nodeEvents = node?.getBuiltinModule?.('node:events');

/** Node warns of many listeners on a signal, and before 20.16 we cannot reach the switch. */
const mayShare = Boolean(nodeEvents) || !node?.versions?.node;

/**
 * Node 20 makes the signal when it is first read, with the default listener limit of that moment.
 * Lifting the default for that read is free; `setMaxListeners` would add half to the cost.
 */
function signalOf(controller: AbortController): AbortSignal {
  if (!nodeEvents) return controller.signal;
  const limit = nodeEvents.defaultMaxListeners;
  nodeEvents.defaultMaxListeners = Infinity;
  try {
    return controller.signal;
  } finally {
    nodeEvents.defaultMaxListeners = limit;
  }
}

/** A signal for user code, lent to a bounded number of tasks that are cancelled together. */
export class TaskSignal {
  readonly controller = new AbortController();
  readonly signal = signalOf(this.controller);
  /** How many tasks are running with it. */
  running = 0;
  /** How many more may have it. */
  left = mayShare ? MAX_USES : 1;
}

/**
 * Hands out the signals of one operation. A signal is forgotten once it is used up and its last
 * task has ended, so an endless operation holds no more signals than running tasks.
 */
export class SignalPool {
  private current: TaskSignal | undefined;
  private retired: Set<TaskSignal> | undefined;

  /** Whether any task is running with one of the signals. */
  get busy(): boolean {
    return Boolean(this.current?.running || this.retired?.size);
  }

  lend(): TaskSignal {
    let lease = this.current;
    if (!lease?.left) {
      if (lease?.running) (this.retired ??= new Set()).add(lease);
      lease = this.current = new TaskSignal();
    }
    lease.left--;
    lease.running++;
    return lease;
  }

  giveBack(lease: TaskSignal): void {
    if (--lease.running === 0) this.retired?.delete(lease);
  }

  abort(reason: unknown): void {
    this.retired?.forEach((lease) => lease.controller.abort(reason));
    this.current?.controller.abort(reason);
  }
}
