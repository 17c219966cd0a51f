// The kernel. A Job is the inside of a Future, and the only place that starts, cancels and waits.
// Everything else is a `body` that runs children and calls `resolve` or `reject`.
//
// Starts and cancellations go down synchronously. Outcomes come up in a microtask (but see
// `Receiver.direct`), so they never recurse or re-enter a body, and each parent goes on in its own
// async context.
import { abortError, isAbortError } from '../support/errors.js';
import { noop, observe, type ErrorSink } from '../support/observe.js';
import { SignalPool, type TaskSignal } from './signal-pool.js';
import { onAbort } from '../support/on-abort.js';
import { nest, nestAfresh } from '../support/nest.js';
import { setTimer } from '../support/time.js';
import { eachMember, withMember, withoutMember, type SmallSet } from '../support/small-set.js';
import { lendHooks, type Link, type Receiver } from './link.js';
import type { FutureState, Options, Task } from '../future/types.js';

/** Where a Future keeps its Job. Both builds share it; change the number with Job's members. */
export const JOB: unique symbol = Symbol.for('taskloom.job.1');

export function jobOf(value: unknown): Job | undefined {
  return (value as { [JOB]?: Job } | undefined)?.[JOB];
}

const IDLE = 0;
const RUNNING = 1;
/** The outcome is known; children are stopping. */
const STOPPING = 2;
const CLEANING = 3;
const DONE = 4;

const FORWARD: Receiver = {};
const DISCARD: Receiver = { value: noop };
const NO_INPUTS: readonly unknown[] = [];

export class Job {
  private phase = IDLE;
  private started = false;
  cancelled = false;
  ok = false;
  /** The value or the error, once halted. */
  result: unknown;
  /** What the children are cancelled with. See `whyHalted`. */
  reason: unknown;
  /** The failures of its cleanups, and of those of children that it answers for. */
  cleanupErrors: unknown[] | undefined;

  /** Running parents, plus one for each `await`. */
  private consumers = 0;
  /** Parents that have not started. */
  private idleParents = 0;
  parents: SmallSet<Link>;
  children: SmallSet<Link>;
  /** How many things must stop before the job may end. */
  private pending = 0;
  /** How many of `inputs` the body has taken. */
  private taken = 0;

  private lender: SignalPool | undefined;

  private promise: Promise<unknown> | undefined;
  private resolvePromise: ((value: unknown) => void) | undefined;
  private rejectPromise: ((error: unknown) => void) | undefined;
  /** Removes the job's listener and timers. */
  private unhook: (() => void) | undefined;

  signal: AbortSignal | undefined;
  private grace: number | undefined;
  onSuppressed: ErrorSink | undefined;
  /** A race does not wait for its losers, unless `grace` says so. */
  races = false;
  /** Stops what is not a child, such as a timer. Called once, however the job halts. */
  onHalt: ((job: Job) => void) | undefined;
  /** Called once all that the job started has stopped, which may be after its grace. */
  onStopped: (() => void) | undefined;
  /** Receives a value that came too late. Children that give the job's own value inherit it. */
  onLate: ((value: unknown) => void) | undefined;
  /** Runs after the children have stopped, and gives the errors of the cleanups that failed. */
  cleanup: (() => Promise<unknown[]> | undefined) | undefined;

  /** `inputs` are children from now on, even before the body `take`s them. */
  constructor(
    private body: ((job: Job) => void) | undefined,
    options?: Options,
    private inputs: readonly unknown[] = NO_INPUTS,
  ) {
    this.signal = options?.signal;
    this.grace = options?.grace;
    this.onSuppressed = options?.onSuppressed;
    for (const input of inputs) {
      const child = jobOf(input);
      if (child) {
        child.idleParents++;
        child.markHandled();
      } else if (isPromise(input)) input.catch(noop);
    }
  }

  get state(): FutureState {
    if (this.cancelled) return 'cancelled';
    if (this.phase === DONE) return this.ok ? 'fulfilled' : 'rejected';
    return this.phase === IDLE ? 'idle' : 'running';
  }

  /** The outcome is known, and nothing more will start. */
  get halted(): boolean {
    return this.phase > RUNNING;
  }

  /** The job no longer waits for its children. */
  get doneWaiting(): boolean {
    return this.phase > STOPPING;
  }

  get done(): boolean {
    return this.phase === DONE;
  }

  /** Whether anyone will hear of the outcome, an owner aside. */
  get wanted(): boolean {
    return this.consumers + this.idleParents > 0;
  }

  // What a Future does.

  start(): void {
    if (this.phase === IDLE) nestAfresh(Job.begin, this);
  }

  /** Starts the job for a consumer that never leaves. */
  await(): Promise<unknown> {
    this.consumers++;
    const promise = this.toPromise();
    this.start();
    return promise;
  }

  cancel(reason?: unknown): void {
    if (this.cancelled || this.phase === DONE) return;
    if (reason === undefined) reason = abortError();
    this.cancelled = true;
    if (!this.halted) {
      this.reason = reason;
      return this.halt(false, reason, false);
    }
    // The job was only waiting to end. The cancellation takes the place of its outcome.
    const { ok, result } = this;
    this.ok = false;
    this.result = reason;
    if (ok) this.onLate?.(result);
    else if (result !== reason) this.suppress(result);
  }

  // What a body does. Once the job has halted, none of these starts anything.

  /** The next of the inputs, which the body must run at once. */
  take(): unknown {
    const input = this.inputs[this.taken++];
    const child = jobOf(input);
    if (child) child.consumers--;
    return input;
  }

  /** Runs a task, a Future or a promise as a child. */
  run(work: unknown, receiver = FORWARD, tag = 0): void {
    if (typeof work === 'function') this.call(work as Task<unknown>, receiver, tag);
    else this.follow(work, receiver, tag);
  }

  /** Calls a task with a signal, and waits for it. A Future that it returns is a child. */
  call(task: Task<unknown>, receiver = FORWARD, tag = 0): void {
    if (this.phase > RUNNING) return;
    const lease = (this.lender ??= new SignalPool()).lend();
    this.pending++;
    let result: unknown;
    try {
      result = task(lease.signal);
    } catch (error) {
      result = Promise.reject(error);
    }
    const child = jobOf(result);
    if (child) return this.link(child, receiver, tag, lease, false);
    Promise.resolve(result).then(
      (value) => this.arrive(lease, receiver, tag, true, value, false),
      (error) => this.arrive(lease, receiver, tag, false, error, false),
    );
  }

  /** Follows a Future, which is a child, or a promise or value, which is not waited for. */
  follow(source: unknown, receiver = FORWARD, tag = 0, owns = false): void {
    const child = jobOf(source);
    if (child) {
      this.pending++;
      return this.link(child, receiver, tag, undefined, owns);
    }
    Promise.resolve(source).then(
      (value) => this.deliver(receiver, tag, true, value, false),
      (error) => this.deliver(receiver, tag, false, error, false),
    );
  }

  /** Keeps a halting job from ending before `promise` does. */
  waitFor(promise: unknown): void {
    this.pending++;
    Promise.resolve(promise).then(
      () => this.arrive(undefined, DISCARD, 0, true, undefined, false),
      (error) => this.arrive(undefined, DISCARD, 0, false, error, false),
    );
  }

  resolve(value: unknown): void {
    if (this.phase > RUNNING) this.onLate?.(value);
    else this.halt(true, value, true);
  }

  /** `cancelled` says that the error is a child's cancellation, which the job then shares. */
  reject(error: unknown, cancelled = false): void {
    if (this.phase > RUNNING) {
      if (!this.isEcho(error)) this.suppress(error);
      return;
    }
    if (cancelled) {
      this.cancelled = true;
      this.reason = error;
    }
    this.halt(false, error, true);
  }

  /** Whether a child's error only repeats the job's own failure or cancellation. */
  isEcho(error: unknown): boolean {
    if (!this.ok && error === this.result) return true;
    return this.reason !== undefined && (error === this.reason || isAbortError(error));
  }

  /**
   * Rejects with the error of a child that, to the user, is part of the same operation, as the
   * steps of a chain are. If that child's cleanup failed after a cancel, so has the job's.
   */
  rejectAs(child: Job, error: unknown, cancelled: boolean): void {
    if (!cancelled || !child.cleanupErrors || this.done) return this.reject(error, cancelled);
    this.answerFor(child.cleanupErrors);
    this.reject((error as AggregateError).errors[0], true);
  }

  private answerFor(failures: readonly unknown[]): void {
    this.cleanupErrors = [...(this.cleanupErrors ?? []), ...failures];
  }

  suppress(error: unknown): void {
    const sink = this.onSuppressed;
    if (sink) observe(() => sink(error));
  }

  /** The reason for the children. Errors are dear, so there is one, made only when needed. */
  whyHalted(): unknown {
    if (this.reason !== undefined) return this.reason;
    return (this.reason = this.ok
      ? abortError('Cancelled: the result is no longer needed')
      : abortError('Cancelled: other work failed', { cause: this.result }));
  }

  /** Calls `expire` after `ms`. A job that has halted by then stops waiting, as a race does. */
  deadline(ms: number, expire: () => void): void {
    this.races = true;
    this.hook(setTimer(() => (this.halted ? this.waitAtMost(this.grace ?? 0) : expire()), ms));
  }

  /** From now on, `signal` cancels the job. */
  listen(signal: AbortSignal): void {
    if (signal.aborted) this.cancel(signal.reason);
    else this.hook(onAbort(signal, (reason) => this.cancel(reason)));
  }

  /**
   * Takes over the signal of a finished step that nobody else wants. This saves making one, and a
   * cancel still reaches what the step left open, such as the body of a `Response`.
   */
  inherit(step: Job): void {
    if (step.consumers === 1 && step.idleParents === 0) this.lender = step.lender;
  }

  /** Aborts the signals that the job's tasks were given. */
  abortSignals(): void {
    const lender = this.lender;
    this.lender = undefined;
    lender?.abort(this.whyHalted());
  }

  // The inside.

  private static begin(this: void, job: Job): void {
    if (job.phase === IDLE && job.signal) job.listen(job.signal);
    if (job.phase !== IDLE) return;
    job.phase = RUNNING;
    job.started = true;
    job.holdInputs();
    const body = job.body;
    job.body = undefined;
    try {
      body?.(job);
    } catch (error) {
      job.reject(error);
    }
  }

  private holdInputs(): void {
    for (const input of this.inputs) {
      const child = jobOf(input);
      if (child) {
        child.idleParents--;
        child.consumers++;
      }
    }
  }

  private link(
    child: Job,
    receiver: Receiver,
    tag: number,
    lease: TaskSignal | undefined,
    owns: boolean,
  ): void {
    const link: Link = {
      parent: this,
      child,
      receiver,
      tag,
      lease,
      owns,
      left: false,
      lendsOnSuppressed: false,
      lendsOnLate: false,
      wake: noop,
    };
    if (receiver.direct) link.wake = Job.hearNow;
    else void new Promise<Link>((resolve) => (link.wake = resolve)).then(Job.hear);
    if (!owns) child.consumers++;
    child.markHandled();
    if (child.phase === DONE) return wake(link);
    this.children = withMember(this.children, link);
    child.parents = withMember(child.parents, link);
    lendHooks(link);
    if (this.phase > RUNNING) Job.leave(link);
    else if (child.phase === IDLE) nest(Job.begin, child);
  }

  private static hearNow(this: void, link: Link): void {
    nest(Job.hear, link);
  }

  private static hear(this: void, link: Link): void {
    const { parent, child, lease, receiver, tag } = link;
    if (!parent) return;
    parent.children = withoutMember(parent.children, link);
    if (parent.halted && !link.left && !link.owns) child.consumers--;
    if (parent.halted && !child.ok && child.consumers > 0 && !child.cleanupErrors) {
      // Another consumer has the failure, so to this parent it is a child that was let go of.
      parent.arrive(lease, receiver, tag, false, parent.whyHalted(), false);
    } else parent.arrive(lease, receiver, tag, child.ok, child.result, child.cancelled);
    child.lender = undefined;
  }

  /** Cancels the child and waits for it, or lets go of it if others still want it. */
  private static leave(this: void, link: Link): void {
    const { parent, child } = link;
    if (!parent || link.left || child.phase === DONE) return;
    link.left = true;
    if (!link.owns) child.consumers--;
    const wanted = child.phase === IDLE ? child.wanted : child.consumers > 0;
    if (link.owns || !wanted || child.cancelled) {
      lendHooks(link);
      return child.cancel(parent.whyHalted());
    }
    child.parents = withoutMember(child.parents, link);
    parent.children = withoutMember(parent.children, link);
    link.parent = undefined;
    lendHooks(link);
    parent.release();
  }

  private arrive(
    lease: TaskSignal | undefined,
    receiver: Receiver,
    tag: number,
    ok: boolean,
    result: unknown,
    cancelled: boolean,
  ): void {
    if (lease) this.lender?.giveBack(lease);
    this.deliver(receiver, tag, ok, result, cancelled);
    this.release();
  }

  private deliver(
    receiver: Receiver,
    tag: number,
    ok: boolean,
    result: unknown,
    cancelled: boolean,
  ): void {
    try {
      if (ok && receiver.value) receiver.value(result, tag);
      else if (ok) this.resolve(result);
      else if (receiver.error) receiver.error(result, tag, cancelled);
      else this.reject(result, cancelled);
    } catch (error) {
      this.reject(error);
    }
  }

  private halt(ok: boolean, result: unknown, answers: boolean): void {
    if (this.phase === IDLE) {
      // A job that never ran takes with it only the inputs that no other job waits to run.
      this.inputs = this.inputs.filter((input) => {
        const child = jobOf(input);
        return !child || (--child.idleParents === 0 && ++child.consumers > 0);
      });
      this.body = undefined;
    }
    this.phase = STOPPING;
    this.ok = ok;
    this.result = result;
    if (this.races && answers) this.grace ??= 0;
    this.pending++;
    nest(Job.stop, this);
  }

  private static stop(this: void, job: Job): void {
    try {
      job.onHalt?.(job);
    } catch (error) {
      job.suppress(error);
    }
    job.onHalt = undefined;
    if (job.cancelled || job.lender?.busy) job.abortSignals();
    eachMember(job.children, Job.leave);
    while (job.taken < job.inputs.length) {
      const input = job.take();
      if (jobOf(input) || isPromise(input)) job.follow(input, DISCARD);
    }
    job.inputs = NO_INPUTS;
    job.release();
    job.waitAtMost(job.grace ?? Infinity);
  }

  private release(): void {
    if (--this.pending > 0 || this.phase <= RUNNING) return;
    const onStopped = this.onStopped;
    this.onStopped = undefined;
    onStopped?.();
    this.conclude();
  }

  private waitAtMost(ms: number): void {
    if (ms === 0) this.conclude();
    else if (this.phase === STOPPING && ms < Infinity)
      this.hook(setTimer(() => this.conclude(), ms));
  }

  private conclude(): void {
    if (this.phase !== STOPPING) return;
    this.phase = CLEANING;
    const cleaning = this.cleanup?.();
    this.cleanup = undefined;
    if (!cleaning) return this.settle();
    void cleaning.then((failures) => {
      if (failures.length > 0) this.answerFor(failures);
      this.settle();
    });
  }

  private settle(): void {
    if (this.cleanupErrors) {
      const errors = this.ok ? this.cleanupErrors : [this.result, ...this.cleanupErrors];
      if (this.ok) this.onLate?.(this.result);
      this.ok = false;
      this.result = errors.length > 1 ? new AggregateError(errors, 'A cleanup failed') : errors[0];
    }
    this.phase = DONE;
    this.unhook?.();
    (this.ok ? this.resolvePromise : this.rejectPromise)?.(this.result);
    if (this.parents) eachMember(this.parents, wake);
    else {
      this.lender = undefined;
      // Nobody hears of this failure, so let the runtime report it as it would a promise's.
      if (!this.ok && !this.cancelled && this.started && !this.wanted) void this.toPromise();
    }
    this.resolvePromise = this.rejectPromise = undefined;
    this.unhook = this.parents = this.signal = undefined;
  }

  /** Takes back an unhandled rejection. On a pending promise, such reactions would pile up. */
  private markHandled(): void {
    if (this.phase === DONE) this.promise?.catch(noop);
  }

  private toPromise(): Promise<unknown> {
    return (this.promise ??= new Promise((resolve, reject) => {
      if (this.phase === DONE) return (this.ok ? resolve : reject)(this.result);
      this.resolvePromise = resolve;
      this.rejectPromise = reject;
    }));
  }

  private hook(undo: () => void): void {
    const earlier = this.unhook;
    this.unhook = earlier ? () => (earlier(), undo()) : undo;
  }
}

function wake(link: Link): void {
  link.wake(link);
}

/** Only a real promise, of any realm, is touched early: `then` starts a lazy thenable. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return (
    typeof value === 'object' && (value as Promise<unknown>)?.[Symbol.toStringTag] === 'Promise'
  );
}
