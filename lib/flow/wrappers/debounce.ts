import { checkFields, checkFunction, checkTime } from '../../support/check.js';
import { CallGroup } from './call-group.js';
import { wrap, type Wrapped } from './wrap.js';

export interface DebounceOptions {
  /** Run at the latest this many milliseconds after the first waiting call, quiet or not. */
  maxWait?: number;
}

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
): Wrapped<A, Awaited<R>> {
  checkFunction('fn', fn);
  checkTime('ms', ms);
  checkFields(options, { maxWait: checkTime });
  const { maxWait = Infinity } = options ?? {};

  let waiting: CallGroup<A> | undefined;
  let running = false;
  let quiet = false;
  let overdue = false;

  function fireIfDue(): void {
    if (!running && (quiet || overdue)) waiting?.fire();
  }

  function newGroup(): CallGroup<A> {
    const group: CallGroup<A> = new CallGroup({
      run(args, signal) {
        running = true;
        group.op.onStopped(() => {
          running = false;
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

  return wrap((call) => {
    quiet = false;
    waiting ??= newGroup();
    waiting.timers.set('quiet', ms, () => ((quiet = true), fireIfDue()));
    waiting.join(call);
  });
}
