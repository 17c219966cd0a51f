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
import { eachMember, sizeOf, type SmallSet } from '../support/small-set.js';
import { sharedByBuilds } from '../support/shared.js';
import { setTimer } from '../support/time.js';
import { eachChild } from './children.js';
import { Cleanups } from './cleanups.js';
import { leave, link, wake, type Link } from './link.js';
import {
  FORWARD,
  IGNORE,
  OPERATION,
  type Body,
  type Operation,
  type Receiver,
  type Settings,
} from './operation.js';
import {
  failure,
  hasFailedCleanup,
  originOf,
  success,
  Outcome,
} from './outcome.js';
import { Rare } from './rare.js';
import { routeOf, tellFailure, type Route } from './route.js';
import { seam, type TaskCall } from './seam.js';
import { SignalPool, type SharedSignal } from './signal-pool.js';
import {
  ANSWERS_AT_ONCE,
  CLEANING,
  COVERS_STEPS,
  DONE,
  EAGER,
  HAD_FAILED,
  IDLE,
  RUNNING,
  SHARED,
  STARTED,
  STEP,
  STOPPING,
} from './state.js';
import { gainIdleParent, markHeard, seeThatFailureIsHeard } from './unheard.js';
import { Waiter } from './waiter.js';

export const NO_INPUTS: readonly unknown[] = [];

export const made = sharedByBuilds('jobs.2', { count: 0 });

export class Job implements Operation {
  /** Jobs are numbered as they are made. */
  readonly serial = ++made.count;
  phase = IDLE;
  flags = COVERS_STEPS;
  outcome: Outcome | undefined;

  /**
   * One for each `await`, which never leaves, and one for each running parent: from its start if
   * this is one of its inputs, or else from the link. A parent takes its one back when it halts
   * before hearing the outcome. The job is cancelled when that brings the count to zero.
   */
  consumers = 0;
  /**
   * One for each time it is an input of a job that has not started. These keep an idle job from
   * being cancelled, and a failure from being unhandled. They do not keep a job running.
   */
  idleParents = 0;
  /**
   * One for each running task, linked child and `waitFor`, and one while the body runs or the
   * children are being told to stop. Each is taken back by `release`. Halted and at zero, all work
   * has stopped.
   */
  private pending = 0;
  /** The inputs from this index on still count the job as a parent, and have no link yet. */
  private taken = 0;

  parents: SmallSet<Link>;
  /** The first of a list. */
  children: Link | undefined;
  route: Route | undefined;
  signals: SignalPool | undefined;
  private haltHook: ((data: never) => void) | undefined;
  private stoppedHook: ((data: never) => void) | undefined;
  waiter: Waiter | undefined;
  rare: Rare | undefined;

  constructor(
    private body: Body<never> | undefined,
    private data: unknown,
    settings: Settings | undefined,
    public inputs: readonly unknown[],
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
      if (child) gainIdleParent(child);
      else if (isPromise(input)) input.catch(noop);
    }
    seam.tool?.made(this, inputs);
  }

  get idle(): boolean {
    return this.phase === IDLE;
  }

  get halted(): boolean {
    return this.outcome !== undefined;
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

  /** `start` from a parent, which has its place on the stack already. */
  startBelow(): void {
    nest(Job.begin, this);
  }

  start(): void {
    if (this.phase === IDLE) nestAfresh(Job.begin, this);
  }

  startEagerly(): void {
    this.flags |= EAGER;
    seam.tool?.called(this);
    this.start();
  }

  await(): Promise<unknown> {
    this.consumers++;
    markHeard(this);
    if (this.phase === DONE) this.keepSignalsOpen();
    const { promise } = this.toWaiter();
    this.start();
    return promise;
  }

  cancel(reason?: unknown): void {
    const overtaken = this.outcome;
    if (overtaken?.cancelled || this.phase === DONE) return;
    const outcome = new Outcome(false, reason === undefined ? abortError() : reason, true);
    if (!overtaken) return this.halt(outcome);
    // The job was only waiting to end. The cancellation takes the place of its outcome.
    this.outcome = outcome;
    if (!overtaken.ok) this.flags |= HAD_FAILED;
    this.abortSignals(outcome.result);
    if (overtaken.ok) this.finish(overtaken);
    else if (overtaken.result !== reason) this.drop(overtaken);
  }

  // Children.

  take(): unknown {
    const input = this.inputs[this.taken++];
    // A step that waits for long must not keep the one before it.
    if (this.taken === this.inputs.length) this.inputs = NO_INPUTS;
    const child = jobOf(input);
    if (child) child.consumers--;
    return input;
  }

  run(work: unknown, receiver?: Receiver<unknown>, tag?: unknown): void {
    if (typeof work === 'function') this.call(work as () => unknown, receiver, tag);
    else this.follow(work, receiver, tag);
  }

  call(task: (signal: AbortSignal) => unknown, receiver = FORWARD, tag?: unknown): void {
    if (this.outcome) return;
    const lent = (this.signals ??= new SignalPool(this.serial)).lend();
    const call = seam.tool?.beginTask(this, lent.signal);
    this.pending++;
    let result: unknown;
    try {
      result = call ? call.run(task) : task(lent.signal);
    } catch (error) {
      result = Promise.reject(error);
    }
    const child = jobOf(result);
    if (child) {
      call?.end(false, child);
      return link(this, child, receiver, tag, lent, false);
    }
    const promise = Promise.resolve(result);
    promise.then(
      (value) => this.taskEnded(call, lent, receiver, tag, value, promise),
      (error) => this.taskEnded(call, lent, receiver, tag, error),
    );
  }

  follow(source: unknown, receiver = FORWARD, tag?: unknown): void {
    const child = jobOf(source);
    if (child) {
      this.pending++;
      return link(this, child, receiver, tag, undefined, false);
    }
    const rare = this.more();
    rare.followed++;
    const promise = Promise.resolve(source);
    promise.then(
      (value) => (rare.followed--, this.deliver(receiver, tag, success(value, promise))),
      (error) => (rare.followed--, this.deliver(receiver, tag, failure(error))),
    );
  }

  own(child: Operation, receiver: Receiver): void {
    this.pending++;
    link(this, child as Job, receiver, undefined, undefined, true);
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
      const onlyCancelled = this.outcome.cancelled && !(this.flags & HAD_FAILED);
      if (onlyCancelled && this.phase < DONE && !this.rare?.late) this.more().late = outcome;
      else this.drop(outcome);
    } else if (!this.isEcho(outcome)) this.drop(outcome);
  }

  resolve(value: unknown): void {
    this.finish(success(value));
  }

  reject(error: unknown): void {
    this.finish(failure(error));
  }

  drop(outcome: Outcome, heardElsewhere = false): void {
    if (outcome.ok) routeOf(this).value?.droppedValue?.(outcome);
    else tellFailure(routeOf(this), outcome, !heardElsewhere && hasFailedCleanup(outcome));
  }

  discard(outcome: Outcome, reason: unknown): void {
    outcome.signals?.abort(reason);
    if (hasFailedCleanup(outcome)) this.drop(outcome);
  }

  discardAttempt(outcome: Outcome, reason: unknown): void {
    outcome.signals?.abort(reason, this.serial);
    this.signals?.abort(reason, this.serial);
    if (hasFailedCleanup(outcome)) this.drop(outcome);
  }

  report(error: unknown): void {
    this.drop(new Outcome(false, error, false, true));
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

  static begin(this: void, job: Job): void {
    if (job.phase !== IDLE) return;
    if (job.rare?.signal) job.listen(job.rare.signal);
    if (job.phase === IDLE) job.runBody();
    // A call that ends at once, such as a hit in a cache, has its steps added just after that.
    if (job.done && job.rare) {
      job.flags |= COVERS_STEPS;
      void Promise.resolve().then(() => (job.flags &= ~COVERS_STEPS));
    }
  }

  private runBody(): void {
    const { data } = this;
    const body = this.body as Body<never>;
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
      if (seam.tool) seam.tool.runBody(this, body.bind(undefined, this, data as never));
      else body(this, data as never);
    } catch (error) {
      this.reject(error);
    }
    this.release();
  }

  listen(signal: AbortSignal): void {
    if (signal.aborted) this.cancel(signal.reason);
    else this.undoAtEnd(onAbort(signal, (reason) => this.cancel(reason)));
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
    eachChild(job, leave);
    while (job.taken < job.inputs.length) {
      const input = job.take();
      if (jobOf(input) || isPromise(input)) job.follow(input, job.leftover);
    }
    job.inputs = NO_INPUTS;
    job.leftover = IGNORE;
    job.release();
    job.waitAtMost(Infinity);
  }

  // Coming up from a plain task. A child Job's way up is in link.ts.

  /** A task that gave no Future has ended: with a value if that comes with its `origin`. */
  private taskEnded(
    call: TaskCall | undefined,
    lent: SharedSignal,
    receiver: Receiver<unknown>,
    tag: unknown,
    result: unknown,
    origin?: object,
  ): void {
    const cancelled = call?.end(origin !== undefined, undefined, result) === true;
    this.signals?.giveBack(lent);
    // Here is the hot path of `map`, which makes no Outcome that nobody would see.
    if (origin && receiver.value) this.deliverValue(receiver, tag, result);
    else this.deliver(receiver, tag, new Outcome(!!origin, result, cancelled, false, origin));
    this.release();
  }

  private deliverValue(receiver: Receiver<unknown>, tag: unknown, value: unknown): void {
    try {
      receiver.value?.(value, tag, this);
    } catch (error) {
      this.reject(error);
    }
  }

  deliver(receiver: Receiver<unknown>, tag: unknown, outcome: Outcome, signals?: SignalPool): void {
    if (outcome.ok && receiver.value) return this.deliverValue(receiver, tag, outcome.result);
    const handler = outcome.ok ? receiver.candidate : receiver.failure;
    if (!handler) return this.finish(outcome);
    try {
      handler.call(
        receiver,
        signals ? { ...outcome, signals, origin: originOf(outcome) } : outcome,
        tag,
        this,
      );
    } catch (error) {
      this.reject(error);
    }
  }

  // Ending.

  release(): void {
    // A late value goes up with the end of the job. It must not wait for work that may never stop.
    if (--this.pending > 0) return this.dropLate();
    if (this.phase <= RUNNING) return;
    const { stoppedHook, data } = this;
    this.stoppedHook = this.data = undefined;
    stoppedHook?.(data as never);
    this.conclude();
  }

  dropLate(): void {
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

  addCleanupErrors(errors: readonly unknown[]): void {
    if (errors.length > 0)
      this.more().cleanupErrors = [...(this.rare?.cleanupErrors ?? []), ...errors];
  }

  private settle(): void {
    const { rare, parents } = this;
    const route = routeOf(this);
    if (rare?.cleanupErrors) this.failByCleanups(rare.cleanupErrors);
    if (rare?.late && (rare.cleanupErrors || sizeOf(parents) !== 1)) this.dropLate();
    const outcome = this.outcome as Outcome;
    this.phase = DONE;
    this.parents = outcome.signals = undefined;
    this.flags &= ~COVERS_STEPS;
    if (this.pending > 0) route.value?.outlived?.(this);
    // No more values can come, so a Future that is kept need not keep a scope or a graph's run.
    if (route.value && !outcome.cancelled && this.pending === 0 && !rare?.followed)
      this.route = { ...route, value: undefined };
    if (rare) {
      rare.unhook?.();
      rare.unhook = rare.cleanups = rare.onDoneWaiting = undefined;
    }
    // What the user started and left alone, such as a connection, is there for many to use.
    const detached = !this.wanted && !(this.flags & EAGER);
    if (this.waiter || this.flags & SHARED || detached) this.keepSignalsOpen();
    this.waiter?.settle(outcome);
    if (!outcome.ok && this.consumers === 0) seeThatFailureIsHeard(this, !parents);
    eachMember(parents, wake);
  }

  private failByCleanups(cleanupErrors: unknown[]): void {
    const before = this.outcome as Outcome;
    const errors = before.ok ? cleanupErrors : [before.result, ...cleanupErrors];
    const error = errors.length > 1 ? new AggregateError(errors, 'A cleanup failed') : errors[0];
    if (before.cancelled) this.more().reason = this.haltReason();
    this.outcome = new Outcome(false, error, before.cancelled, true);
    if (before.ok) this.drop(before);
  }

  /** Nobody's cancel will reach what the work left open: the value has another consumer, or none. */
  keepSignalsOpen(): void {
    this.signals?.forget();
    this.signals = undefined;
  }

  toWaiter(): Waiter {
    if (!this.waiter) {
      this.waiter = new Waiter();
      if (this.phase === DONE) this.waiter.settle(this.outcome as Outcome);
    }
    return this.waiter;
  }

  private undoAtEnd(undo: () => void): void {
    const rare = this.more();
    rare.unhook = both(rare.unhook, undo);
  }

  more(): Rare {
    return (this.rare ??= new Rare());
  }
}

function both<A = void>(
  first: ((arg: A) => void) | undefined,
  second: (arg: A) => void,
): (arg: A) => void {
  return first ? (arg) => (first(arg), second(arg)) : second;
}

export function jobOf(value: unknown): Job | undefined {
  return (value as { [OPERATION]?: Job } | undefined)?.[OPERATION];
}
