import { checkBoolean, checkFields, checkFunction, checkTime } from '../../support/check.js';
import type { Future } from '../../future/future.js';
import type { Options } from '../../future/types.js';
import type { Operation } from '../../kernel/index.js';
import { now } from '../../support/time.js';
import { CallGroup } from './call-group.js';
import { wrap, type Wrapped } from './wrap.js';

export interface DebounceOptions {
  /** Run at the latest this many milliseconds after the first waiting call, quiet or not. */
  maxWait?: number | undefined;
  /** Run the first call of a burst at once. The later ones share a run at its end. Default false. */
  leading?: boolean | undefined;
}

export interface Debounced<A, R> extends Wrapped<A, R> {
  /**
   * Runs what is waiting now, or as soon as the run before has stopped, and settles as that run does.
   * With nothing waiting it follows the run that is going, or else gives `undefined`. It is cancelled
   * like a call, and also if all the waiting callers leave.
   *
   * @example
   * editor.onblur = () => save.flush();
   */
  flush(options?: Options): Future<R | undefined>;
}

/** The argument of the call that `flush` makes. */
const FLUSH = Symbol('flush');

/**
 * Wraps `fn` so that it runs with the newest argument, once `ms` have passed without a call. Every
 * caller gets the value or failure of the run that covered it. Runs never overlap: one that is due
 * waits for the one before to stop. A waiting caller that cancels takes its argument with it; a run
 * is cancelled when its last caller has left.
 *
 * @example
 * const save = debounce(saveDraft, 500, { maxWait: 5000 });
 * editor.oninput = () => save(editor.value);
 */
export function debounce<A, R>(
  fn: (arg: A, signal: AbortSignal) => R,
  ms: number,
  options?: DebounceOptions,
): Debounced<A, Awaited<R>> {
  checkFunction('fn', fn);
  checkTime('ms', ms);
  checkFields(options, { maxWait: checkTime, leading: checkBoolean });
  const { maxWait = Infinity, leading = false } = options ?? {};

  let waiting: CallGroup<A> | undefined;
  let running: CallGroup<A> | undefined;
  let lastCall = -Infinity;
  let quiet = false;
  let overdue = false;

  function fireIfDue(): void {
    if (!running && (quiet || overdue)) waiting?.fire();
  }

  function newGroup(): CallGroup<A> {
    const group: CallGroup<A> = new CallGroup({
      run(args, signal) {
        running = group;
        group.op.onStopped(() => {
          running = undefined;
          fireIfDue();
        });
        return fn(args[args.length - 1], signal);
      },
      closed: () => (waiting = undefined),
    });
    overdue = false;
    group.timers.set('maxWait', maxWait, () => ((overdue = true), fireIfDue()));
    return group;
  }

  function hurry(): void {
    overdue = true;
    if (!running) waiting?.launch();
  }

  function flush(op: Operation): void {
    const group = waiting ?? running;
    if (!group || group.op.halted) return op.resolve(undefined);
    op.follow(group.run);
    hurry();
  }

  const debounced = wrap<A | typeof FLUSH, Awaited<R>>(({ op, arg }) => {
    if (arg === FLUSH) return flush(op);
    const leads = leading && !waiting && now() - lastCall >= ms;
    if (leading) lastCall = now();
    quiet = false;
    waiting ??= newGroup();
    waiting.timers.set('quiet', ms, () => ((quiet = true), fireIfDue()));
    waiting.join({ op, arg });
    if (leads) hurry();
  }) as Debounced<A, Awaited<R>> & Wrapped<typeof FLUSH, undefined>;
  debounced.flush = (flushOptions) => debounced(FLUSH, flushOptions);
  return debounced;
}
