import { signalsCanBeShared, TaskSignal } from '../support/task-signal.js';

/**
 * How many tasks may share a signal. A signal takes microseconds to make on Node 20, but adding a
 * listener takes longer with each one that earlier tasks left on it.
 */
const MAX_USES = signalsCanBeShared ? 512 : 1;

/** From this many tasks on, a signal is worth the microsecond that `keepUnlimited` takes. */
const CROWD = 4;

/** Of how many finished tasks a pool keeps the signals, so that an endless operation stays flat. */
const REACH = 2000;

/** A signal that is lent to several tasks, which are then cancelled together. */
export class SharedSignal extends TaskSignal {
  /** How many tasks are running with it. */
  running = 0;
  /** How many tasks have had it. */
  uses = 0;
}

/**
 * The signals that a cancel of one operation aborts: those that it lent to its own tasks, and the
 * pools of its finished children, whose values may still be open, like the body of a `Response`.
 */
export class SignalPool {
  /** How many tasks it reaches, as counted when each was added. */
  private uses = 0;
  private current: SharedSignal | undefined;
  /** Signals that are used up, and still have a running task. */
  private retired: Set<SharedSignal> | undefined;
  /** Oldest first, each with its `uses`. */
  private finished: [SharedSignal | SignalPool, number][] | undefined;

  /** Whether any task is running with one of its own signals. */
  get busy(): boolean {
    return Boolean(this.current?.running || this.retired?.size);
  }

  lend(): SharedSignal {
    let shared = this.current;
    if (!shared || shared.uses === MAX_USES) {
      if (shared?.running) (this.retired ??= new Set()).add(shared);
      else if (shared) this.keep(shared, MAX_USES);
      shared = this.current = new SharedSignal();
    }
    if (++shared.uses === CROWD) shared.keepUnlimited();
    shared.running++;
    return shared;
  }

  giveBack(shared: SharedSignal): void {
    if (--shared.running === 0 && this.retired?.delete(shared)) this.keep(shared, MAX_USES);
  }

  adopt(pool: SignalPool): void {
    this.keep(pool, pool.uses + (pool.current?.uses ?? 0));
  }

  /** From now on it aborts nothing that finished tasks left open. */
  forget(): void {
    this.finished = undefined;
    this.uses = 0;
    if (!this.current?.running) this.current = undefined;
  }

  /** Aborts all that it has, and starts afresh. */
  abort(reason: unknown): void {
    const { retired, current } = this;
    this.retired = this.current = undefined;
    retired?.forEach((shared) => shared.abort(reason));
    current?.abort(reason);
    this.abortFinished(reason);
  }

  /** Spares the signal that it is lending now. */
  abortFinished(reason: unknown): void {
    // Pools nest as deep as Futures do, so the list grows instead of the stack.
    const list = this.finished ?? [];
    this.finished = undefined;
    this.uses = 0;
    for (const [each] of list) {
      if ('finished' in each) {
        for (const inner of each.finished ?? []) list.push(inner);
        each.finished = undefined;
      }
      each.abort(reason);
    }
  }

  private keep(signals: SharedSignal | SignalPool, uses: number): void {
    if (uses === 0) return;
    const finished = (this.finished ??= []);
    finished.push([signals, uses]);
    this.uses += uses;
    while (this.uses - finished[0][1] >= REACH) {
      const [oldest, count] = finished.shift() as (typeof finished)[0];
      this.uses -= count;
      // The child's Future, which its user may hold for long, still points to the pool.
      if ('forget' in oldest) oldest.forget();
    }
  }
}
