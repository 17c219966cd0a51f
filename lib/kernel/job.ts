// A Job is the inside of a Future, and the only thing that starts, cancels and waits. What its
// methods promise is written in operation.ts.
//
//   idle → running → stopping → cleaning → done
//
// Starts and cancellations go down synchronously. Outcomes come up in a microtask, so they never
// re-enter a body, and each parent goes on in its own async context. State changes before user
// code runs, because an abort listener can call back at once.
import { isPromise } from '../support/check.js';
import { abortError, isAbortError } from '../support/errors.js';
import { nest, nestAfresh } from '../support/nest.js';
import { noop } from '../support/observe.js';
import { onAbort } from '../support/on-abort.js';
import {
  eachMember,
  onlyMember,
  withMember,
  withoutMember,
  type SmallSet,
} from '../support/small-set.js';
import { setTimer } from '../support/time.js';
import { Cleanups } from './cleanups.js';
import type { Link } from './link.js';
import { OPERATION, type Body, type Operation, type Receiver, type Settings } from './operation.js';
import {
  failure,
  hasFailedCleanup,
  makeOutcome,
  markUnclean,
  success,
  type Outcome,
} from './outcome.js';
import { Rare } from './rare.js';
import { addParentRoute, forgetRoutes, routeOf, type Route } from './route.js';
import { seam } from './seam.js';
import { SignalPool, type SharedSignal } from './signal-pool.js';
import { reportWhenAbandoned } from './unheard.js';

const IDLE = 0;
const RUNNING = 1;
/** The outcome is known, and children are stopping. */
const STOPPING = 2;
const CLEANING = 3;
const DONE = 4;

// Flags.
const STARTED = 1;
const STEP = 2;
const ANSWERS_AT_ONCE = 4;
const SHARED = 8;
/** A consumer has the outcome, or is sure to get it. */
const HEARD = 16;
/** A step that is added now takes over the job's `signal` and `onSuppressed`. */
const COVERS_STEPS = 32;

/** The child's outcome is the operation's own. */
export const FORWARD: Receiver<unknown> = {};
/** The child's failure is the operation's own, and its value is of no use. */
export const IGNORE: Receiver<unknown> = { value: noop };
const NO_INPUTS: readonly unknown[] = [];

export class Job implements Operation {
  private phase = IDLE;
  private flags = COVERS_STEPS;
  outcome: Outcome | undefined;

  /**
   * One for each `await`, which never leaves, and one for each running parent: from its start if
   * this is one of its inputs, or else from the link. A parent takes its one back when it halts
   * before hearing the outcome. The job is cancelled when that brings the count to zero.
   */
  private consumers = 0;
  /**
   * One for each time it is an input of a job that has not started. These keep an idle job from
   * being cancelled, and a failure from being unhandled. They do not keep a job running.
   */
  private idleParents = 0;
  /**
   * One for each running task, linked child and `waitFor`, and one while the body runs or the
   * children are being told to stop. Each is taken back by `release`. Halted and at zero, all work has stopped.
   */
  private pending = 0;
  /** The inputs from this index on still count the job as a parent, and have no link yet. */
  private taken = 0;

  parents: SmallSet<Link>;
  children: SmallSet<Link>;
  route: Route | undefined;
  private signals: SignalPool | undefined;
  private haltHook: ((data: never) => void) | undefined;
  private stoppedHook: ((data: never) => void) | undefined;
  private waiter: Waiter | undefined;
  rare: Rare | undefined;

  constructor(
    private body: Body<never> | undefined,
    private data: unknown,
    settings: Settings | undefined,
    private inputs: readonly unknown[],
    private leftover: Receiver<unknown>,
  ) {
    if (settings?.signal || settings?.onSuppressed || settings?.grace !== undefined) {
      const rare = this.more();
      rare.signal = settings.signal;
      rare.grace = settings.grace;
      rare.onSuppressed = settings.onSuppressed;
    }
    for (const input of inputs) {
      const child = jobOf(input);
      if (child) child.gainIdleParent();
      else if (isPromise(input)) input.catch(noop);
    }
    seam.tool?.made(this);
  }

  get idle(): boolean {
    return this.phase === IDLE;
  }

  get halted(): boolean {
    return this.phase > RUNNING;
  }

  get doneWaiting(): boolean {
    return this.phase > STOPPING;
  }

  get done(): boolean {
    return this.phase === DONE;
  }

  get wanted(): boolean {
    return this.consumers + this.idleParents > 0;
  }

  get cleanupFailed(): boolean {
    return this.rare?.cleanupErrors !== undefined;
  }

  // From outside.

  start(): void {
    if (this.phase === IDLE) nestAfresh(Job.begin, this);
  }

  await(): Promise<unknown> {
    seam.tool?.awaited(this);
    this.consumers++;
    this.markHeard();
    if (this.phase === DONE) this.keepSignalsOpen();
    const { promise } = this.toWaiter();
    this.start();
    return promise;
  }

  cancel(reason?: unknown): void {
    const overtaken = this.outcome;
    if (overtaken?.cancelled || this.phase === DONE) return;
    const outcome = makeOutcome(false, reason === undefined ? abortError() : reason, true);
    if (!overtaken) return this.halt(outcome);
    // The job was only waiting to end. The cancellation takes the place of its outcome.
    this.outcome = outcome;
    this.abortSignals(outcome.result);
    if (overtaken.ok) this.finish(overtaken);
    else if (overtaken.result !== reason) this.drop(overtaken);
  }

  // Children.

  take(): unknown {
    const input = this.inputs[this.taken++];
    const child = jobOf(input);
    if (child) child.consumers--;
    return input;
  }

  run(work: unknown, receiver?: Receiver<unknown>, tag?: unknown): void {
    if (typeof work === 'function') this.call(work as () => unknown, receiver, tag);
    else this.follow(work, receiver, tag);
  }

  call(task: (signal: AbortSignal) => unknown, receiver = FORWARD, tag?: unknown): void {
    if (this.phase > RUNNING) return;
    const lent = (this.signals ??= new SignalPool()).lend();
    const { tool } = seam;
    this.pending++;
    let result: unknown;
    try {
      result = tool ? tool.callTask(this, task, lent.signal) : task(lent.signal);
    } catch (error) {
      result = Promise.reject(error);
    }
    const child = jobOf(result);
    if (child) return this.link(child, receiver, tag, lent, false);
    Promise.resolve(result).then(
      (value) => this.taskSucceeded(lent, receiver, tag, value),
      (error) => this.taskEnded(lent, receiver, tag, failure(error)),
    );
  }

  follow(source: unknown, receiver = FORWARD, tag?: unknown): void {
    const child = jobOf(source);
    if (child) {
      this.pending++;
      return this.link(child, receiver, tag, undefined, false);
    }
    Promise.resolve(source).then(
      (value) => this.deliver(receiver, tag, success(value)),
      (error) => this.deliver(receiver, tag, failure(error)),
    );
  }

  own(child: Operation, receiver: Receiver): void {
    this.pending++;
    this.link(child as Job, receiver, undefined, undefined, true);
  }

  waitFor(promise: unknown): void {
    this.pending++;
    void Promise.resolve(promise).then(
      () => this.release(),
      (error) => (this.reject(error), this.release()),
    );
  }

  // Outcomes.

  finish(outcome: Outcome, reason?: unknown): void {
    if (!this.outcome) {
      if (reason !== undefined) this.more().reason = reason;
      if (this.flags & ANSWERS_AT_ONCE) this.more().grace ??= 0;
      return this.halt(outcome);
    }
    outcome.signals?.abort(this.haltReason());
    if (outcome.ok) {
      if (this.outcome.cancelled && this.phase < DONE && !this.rare?.late) {
        this.more().late = outcome;
      } else this.drop(outcome);
    } else if (!this.isEcho(outcome)) this.drop(outcome);
  }

  resolve(value: unknown): void {
    this.finish(success(value));
  }

  reject(error: unknown): void {
    this.finish(failure(error));
  }

  drop(outcome: Outcome, heardElsewhere = false): void {
    if (outcome.ok) routeOf(this).value?.(outcome.result);
    else tell(routeOf(this), outcome, !heardElsewhere && hasFailedCleanup(outcome));
  }

  discard(outcome: Outcome, reason: unknown): void {
    outcome.signals?.abort(reason);
    if (hasFailedCleanup(outcome)) this.drop(outcome);
  }

  report(error: unknown): void {
    this.drop(makeOutcome(false, error, false, true));
  }

  isEcho(other: Outcome): boolean {
    const { outcome } = this;
    const reason = this.rare?.reason;
    if (outcome?.ok === false && other.result === outcome.result) return true;
    if (reason === undefined && !outcome?.cancelled) return false;
    if (reason !== undefined && other.result === reason) return true;
    // A cleanup that fails with an AbortError has still failed.
    return isAbortError(other.result) && !hasFailedCleanup(other);
  }

  /** Errors are dear, so there is one reason for all children, made only when it is needed. */
  haltReason(): unknown {
    const { ok, result, cancelled } = this.outcome as Outcome;
    if (this.rare?.reason !== undefined) return this.rare.reason;
    if (cancelled) return result;
    return (this.more().reason = ok
      ? abortError('Cancelled: the result is no longer needed')
      : abortError('Cancelled: other work failed', { cause: result }));
  }

  // Signals and time.

  abortSignals(reason: unknown): void {
    this.signals?.abort(reason);
  }

  share(): void {
    this.flags |= SHARED;
  }

  answerAtOnce(): void {
    this.flags |= ANSWERS_AT_ONCE;
  }

  deadline(ms: number, expire: () => void): void {
    this.answerAtOnce();
    this.undoAtEnd(setTimer(() => (this.halted ? this.waitAtMost(0) : expire()), ms));
  }

  // The end.

  onHalt<Data>(hook: (data: Data) => void): void {
    if (this.halted) hook(this.data as Data);
    else this.haltHook = both(this.haltHook, hook);
  }

  onStopped<Data>(hook: (data: Data) => void): void {
    this.stoppedHook = both(this.stoppedHook, hook);
  }

  onDoneWaiting(hook: () => void): void {
    const rare = this.more();
    rare.onDoneWaiting = both(rare.onDoneWaiting, hook);
  }

  cleanups(): Cleanups {
    return (this.more().cleanups ??= new Cleanups(this));
  }

  // Going down: starts and cancels.

  /** Makes this a step after `source`, so that the options at the head of a chain cover all of it. */
  continueFrom({ flags, rare }: Job): void {
    this.flags |= STEP;
    if (!rare || !(flags & COVERS_STEPS)) return;
    if (rare.onSuppressed) this.more().onSuppressed ??= rare.onSuppressed;
    const signal = rare.signal ?? rare.headSignal;
    if (signal) this.more().headSignal = signal;
  }

  private static begin(this: void, job: Job): void {
    if (job.phase !== IDLE) return;
    if (job.rare?.signal) job.listen(job.rare.signal);
    if (job.phase === IDLE) job.runBody();
    // A call that ends at once, such as a hit in a cache, has its steps added just after that.
    if (job.done && job.rare) {
      job.flags |= COVERS_STEPS;
      void Promise.resolve().then(() => job.stopCovering());
    }
  }

  private runBody(): void {
    const { body, data } = this;
    this.phase = RUNNING;
    this.flags |= STARTED;
    this.body = undefined;
    for (const input of this.inputs) {
      const child = jobOf(input);
      if (child) {
        child.idleParents--;
        child.consumers++;
      }
    }
    this.pending++;
    try {
      body?.(this, data as never);
    } catch (error) {
      this.reject(error);
    }
    this.release();
  }

  private listen(signal: AbortSignal): void {
    if (signal.aborted) this.cancel(signal.reason);
    else this.undoAtEnd(onAbort(signal, (reason) => this.cancel(reason)));
  }

  private link(
    child: Job,
    receiver: Receiver<unknown>,
    tag: unknown,
    lent: SharedSignal | undefined,
    owns: boolean,
  ): void {
    const link: Link = { parent: this, child, receiver, tag, lent, owns, left: false, wake: noop };
    // A step that this one starts ends in this one's async context, unless it is cancelled, and
    // then no callback runs. So it can be heard without a promise, which a long chain saves on.
    if (receiver.stage && this.flags & child.flags & STEP && child.phase === IDLE)
      link.wake = Job.hearNow;
    else void new Promise<Link>((resolve) => (link.wake = resolve)).then(Job.hear);
    if (!owns) child.consumers++;
    if (child.phase === DONE) {
      child.waiter?.promise.catch(noop);
      return wake(link);
    }
    this.children = withMember(this.children, link);
    child.parents = withMember(child.parents, link);
    addParentRoute(link);
    if (this.phase > RUNNING) Job.leave(link);
    else if (child.phase === IDLE) nest(Job.begin, child);
  }

  private halt(outcome: Outcome): void {
    if (this.phase === IDLE) {
      // A job that never ran takes with it only the inputs that no other job waits to run.
      this.inputs = this.inputs.filter((input) => {
        const child = jobOf(input);
        return !child || (--child.idleParents === 0 && ++child.consumers > 0);
      });
      this.body = undefined;
    }
    this.phase = STOPPING;
    this.outcome = outcome;
    this.pending++;
    nest(Job.stop, this);
  }

  private static stop(this: void, job: Job): void {
    const { haltHook, data } = job;
    job.haltHook = undefined;
    try {
      haltHook?.(data as never);
    } catch (error) {
      job.report(error);
    }
    // Signals abort only where work has to stop, so that what an outcome holds stays readable.
    const { signals, outcome } = job;
    if (outcome?.cancelled || signals?.busy) signals?.abort(job.haltReason());
    else if (!outcome?.ok && job.children) signals?.abortFinished(job.haltReason());
    eachMember(job.children, Job.leave);
    while (job.taken < job.inputs.length) {
      const input = job.take();
      if (jobOf(input) || isPromise(input)) job.follow(input, job.leftover);
    }
    job.inputs = NO_INPUTS;
    job.leftover = IGNORE;
    job.release();
    job.waitAtMost(Infinity);
  }

  /** Cancels the child and waits for it, or lets go of it if others still want it. */
  private static leave(this: void, link: Link): void {
    const { parent, child } = link;
    if (!parent || link.left || child.phase === DONE) return;
    link.left = true;
    if (!link.owns) child.consumers--;
    const wanted = child.phase === IDLE ? child.wanted : child.consumers > 0;
    if (link.owns || !wanted || child.outcome?.cancelled) return child.cancel(parent.haltReason());
    child.parents = withoutMember(child.parents, link);
    parent.children = withoutMember(parent.children, link);
    link.parent = undefined;
    forgetRoutes(child);
    parent.release();
  }

  // Coming up: outcomes.

  private static hearNow(this: void, link: Link): void {
    nest(Job.hear, link);
  }

  /** The one way up from a child Job. It decides what this parent is told, and with which signals. */
  private static hear(this: void, link: Link): void {
    const { parent, child, receiver, owns } = link;
    if (!parent) return;
    const { halted } = parent;
    parent.children = withoutMember(parent.children, link);
    if (halted && !link.left && !owns) child.consumers--;
    if (halted || !owns) child.markHeard();
    const others = child.consumers - (halted || owns ? 0 : 1);

    let outcome = child.outcome as Outcome;
    const late = child.rare?.late;
    const cleanupErrors = child.rare?.cleanupErrors;
    if (late) {
      child.more().late = undefined;
      if (halted) outcome = late;
      else child.drop(late);
    } else if (receiver.stage && outcome.cancelled && cleanupErrors && !parent.done) {
      parent.addCleanupErrors(cleanupErrors);
      outcome = makeOutcome(false, (outcome.result as AggregateError).errors[0], true);
    } else if (halted && !outcome.ok && others > 0) {
      // Another consumer has the failure, so to this parent it is a child that was let go of.
      outcome = failure(parent.haltReason());
    }

    if (!owns && (others + child.idleParents > 0 || receiver.emits)) child.keepSignalsOpen();
    const signals = owns ? undefined : child.signals;
    if (link.lent) parent.signals?.giveBack(link.lent);
    // A value's signals are taken first, since the next step may use them. A failure's are taken
    // last, so that the halt which it causes leaves the error readable.
    if (signals && outcome.ok) parent.takeSignals(signals, halted);
    const headSignal = receiver.stage && parent.rare?.headSignal;
    if (headSignal && !halted && !outcome.cancelled) parent.listen(headSignal);
    parent.deliver(receiver, link.tag, outcome, signals);
    if (signals && !outcome.ok) parent.takeSignals(signals, halted);
    parent.release();
  }

  /** A task that gave no Future has ended. */
  private taskEnded(
    lent: SharedSignal,
    receiver: Receiver<unknown>,
    tag: unknown,
    outcome: Outcome,
  ): void {
    this.signals?.giveBack(lent);
    this.deliver(receiver, tag, outcome);
    this.release();
  }

  /** The same, without making an Outcome that nobody would see. It is a tenth of the time of `map`. */
  private taskSucceeded(
    lent: SharedSignal,
    receiver: Receiver<unknown>,
    tag: unknown,
    value: unknown,
  ): void {
    if (!receiver.value) return this.taskEnded(lent, receiver, tag, success(value));
    this.signals?.giveBack(lent);
    try {
      receiver.value(value, tag, this);
    } catch (error) {
      this.reject(error);
    }
    this.release();
  }

  private takeSignals(signals: SignalPool, tooLate: boolean): void {
    if (tooLate || this.outcome?.cancelled) signals.abort(this.haltReason());
    // A step goes on with the signal of the step before, which saves making one.
    else if (this.flags & STEP && !this.signals) this.signals = signals;
    else (this.signals ??= new SignalPool()).adopt(signals);
  }

  private deliver(
    receiver: Receiver<unknown>,
    tag: unknown,
    outcome: Outcome,
    signals?: SignalPool,
  ): void {
    const { ok, result } = outcome;
    try {
      if (ok && receiver.value) return receiver.value(result, tag, this);
      const handler = ok ? receiver.candidate : receiver.failure;
      if (handler) handler.call(receiver, signals ? { ...outcome, signals } : outcome, tag, this);
      else this.finish(outcome);
    } catch (error) {
      this.reject(error);
    }
  }

  // Ending.

  private release(): void {
    // A late value goes up with the end of the job. It must not wait for work that may never stop.
    if (--this.pending > 0) return this.dropLate();
    if (this.phase <= RUNNING) return;
    const { stoppedHook, data } = this;
    this.stoppedHook = this.data = undefined;
    stoppedHook?.(data as never);
    this.conclude();
  }

  private dropLate(): void {
    const late = this.rare?.late;
    if (!late) return;
    this.more().late = undefined;
    this.drop(late);
  }

  /** Stops waiting for the children after `grace`, or without one after `fallback` milliseconds. */
  private waitAtMost(fallback: number): void {
    if (this.phase !== STOPPING) return;
    const ms = this.rare?.grace ?? fallback;
    if (ms === 0) this.conclude();
    else if (ms < Infinity) this.undoAtEnd(setTimer(() => this.conclude(), ms));
  }

  private conclude(): void {
    if (this.phase !== STOPPING) return;
    this.phase = CLEANING;
    const { rare } = this;
    rare?.onDoneWaiting?.();
    if (!rare?.cleanups) return this.settle();
    void rare.cleanups.unwind((errors) => {
      this.addCleanupErrors(errors);
      this.settle();
    });
  }

  private addCleanupErrors(errors: readonly unknown[]): void {
    if (errors.length > 0)
      this.more().cleanupErrors = [...(this.rare?.cleanupErrors ?? []), ...errors];
  }

  private settle(): void {
    const { rare, parents } = this;
    routeOf(this);
    if (rare?.cleanupErrors) this.failByCleanups(rare.cleanupErrors);
    if (rare?.late && (rare.cleanupErrors || !onlyMember(parents))) this.dropLate();
    const outcome = this.outcome as Outcome;
    this.phase = DONE;
    this.parents = outcome.signals = undefined;
    this.flags &= ~COVERS_STEPS;
    if (rare) {
      rare.unhook?.();
      rare.unhook = rare.cleanups = rare.onDoneWaiting = undefined;
    }
    if (this.waiter || this.flags & SHARED || !this.wanted) this.keepSignalsOpen();
    this.waiter?.settle(outcome);
    if (!outcome.ok && this.consumers === 0) this.seeThatFailureIsHeard(!parents);
    eachMember(parents, wake);
  }

  private failByCleanups(cleanupErrors: unknown[]): void {
    const before = this.outcome as Outcome;
    const errors = before.ok ? cleanupErrors : [before.result, ...cleanupErrors];
    const error =
      errors.length > 1 ? markUnclean(new AggregateError(errors, 'A cleanup failed')) : errors[0];
    if (before.cancelled) this.more().reason = this.haltReason();
    this.outcome = makeOutcome(false, error, before.cancelled, true);
    if (before.ok) this.drop(before);
  }

  /** Nobody's cancel will reach what the work left open: the value has another consumer, or none. */
  private keepSignalsOpen(): void {
    this.signals?.forget();
    this.signals = undefined;
  }

  // Failures that nobody is waiting for.

  private seeThatFailureIsHeard(orphan: boolean): void {
    const outcome = this.outcome as Outcome;
    if (this.idleParents > 0) this.watchFailure();
    else if (orphan && outcome.cancelled) this.discard(outcome, undefined);
    // The runtime reports this as it would any promise.
    else if (orphan && this.flags & STARTED) this.toWaiter();
  }

  private gainIdleParent(): void {
    this.idleParents++;
    if (this.phase !== DONE) return;
    // This takes back an unhandled rejection. On a pending promise, such reactions would pile up.
    this.waiter?.promise.catch(noop);
    if (!this.outcome?.ok && !this.outcome?.cancelled) this.watchFailure();
  }

  private watchFailure(): void {
    const outcome = this.outcome as Outcome;
    if (outcome.cancelled ? !outcome.unclean : !(this.flags & STARTED)) return;
    // Most steps are started in the same turn as they are added.
    void Promise.resolve().then(() => {
      if (this.flags & HEARD || this.consumers > 0) return;
      this.more().unhook ??= reportWhenAbandoned(this, reporter(routeOf(this), outcome));
    });
  }

  private markHeard(): void {
    this.flags |= HEARD;
    if (this.phase === DONE) this.rare?.unhook?.();
  }

  private toWaiter(): Waiter {
    if (!this.waiter) {
      this.waiter = new Waiter();
      if (this.phase === DONE) this.waiter.settle(this.outcome as Outcome);
    }
    return this.waiter;
  }

  private stopCovering(): void {
    this.flags &= ~COVERS_STEPS;
  }

  private undoAtEnd(undo: () => void): void {
    const rare = this.more();
    rare.unhook = both(rare.unhook, undo);
  }

  private more(): Rare {
    return (this.rare ??= new Rare());
  }
}

/** The promise that all who await a job share. */
class Waiter {
  private resolve: (value: unknown) => void = noop;
  private reject: (error: unknown) => void = noop;
  readonly promise = new Promise((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  settle({ ok, result }: Outcome): void {
    (ok ? this.resolve : this.reject)(result);
  }
}

function tell(route: Route, outcome: Outcome, mustBeHeard: boolean): void {
  if (route.failure) route.failure(outcome);
  else if (mustBeHeard) console.error(outcome.result);
}

/** Made out here, so that it does not keep the job from being collected. */
function reporter(route: Route, outcome: Outcome): () => void {
  // Until its stack is read, an error holds the objects of its frames, and the job may be one.
  void (outcome.result as Error | undefined)?.stack;
  return () => tell(route, { ...outcome, unclean: true }, true);
}

function wake(link: Link): void {
  link.wake(link);
}

function both<A = void>(
  first: ((arg: A) => void) | undefined,
  second: (arg: A) => void,
): (arg: A) => void {
  return first ? (arg) => (first(arg), second(arg)) : second;
}

function jobOf(value: unknown): Job | undefined {
  return (value as { [OPERATION]?: Job } | undefined)?.[OPERATION];
}

/** The operation of a Future, of either build. */
export const operationOf: (value: unknown) => Operation | undefined = jobOf;

/**
 * Makes an idle operation. `inputs` are its children from now on, even before the body `take`s
 * them. If it halts without taking one that is under way, `leftover` hears how that ends. `data`
 * is passed to the body, and spares a closure where there are very many operations.
 */
export function createOperation<Data = undefined>(
  body: Body<Data>,
  settings?: Settings,
  inputs = NO_INPUTS,
  leftover: Receiver = IGNORE,
  data?: Data,
): Operation {
  return new Job(body, data, settings, inputs, leftover);
}

/** The same for a step of a chain. Its one input is `source`, which it follows as a `stage`. */
export function createStep<Data>(
  body: Body<Data>,
  settings: Settings | undefined,
  source: { readonly [OPERATION]: Operation },
  leftover: Receiver,
  data: Data,
): Operation {
  const step = new Job(body, data, settings, [source], leftover);
  step.continueFrom(source[OPERATION] as Job);
  return step;
}
