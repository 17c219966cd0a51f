import { unwind } from '../kernel/cleanups.js';
import { Job, JOB } from '../kernel/job.js';
import type { Receiver } from '../kernel/link.js';
import { checkOptions, type Options } from './types.js';

type Callback = (input: never, signal: AbortSignal) => unknown;

/**
 * One step of a chain: a job that follows its source, and is its own receiver. Chains can be very
 * long, so a step keeps its state in fields, not in closures.
 *
 * A step added to an unfinished Future inherits its signal and `onSuppressed`, so that options
 * given to the head of a chain cover all of it. The step listens to that signal only once its
 * source has ended: until then the source does, and a cleanup in between gets its turn.
 */
export class Step extends Job implements Receiver {
  /** Dropped once it has ended, so that a finished step does not hold the whole chain. */
  private source: Job | undefined;
  private inherited: AbortSignal | undefined;

  constructor(
    source: { [JOB]: Job },
    private readonly kind: 'andThen' | 'tap' | 'orElse' | 'ensure',
    private readonly callback: Callback,
    options: Options | undefined,
  ) {
    checkOptions(options);
    super(Step.followSource, options, [source]);
    const before = (this.source = source[JOB]);
    if (before.done) return;
    this.inherited = before.signal ?? (before as Step).inherited;
    this.onSuppressed ??= before.onSuppressed;
  }

  get forwards(): boolean {
    return this.kind === 'orElse' || this.kind === 'ensure';
  }

  /**
   * A step that this one starts ends in this one's async context, unless it is cancelled, and then
   * only a cleanup runs. That saves a promise for each step of a chain.
   */
  get direct(): boolean {
    return this.kind !== 'ensure' && this.source instanceof Step && this.source.state === 'idle';
  }

  value(value: unknown): void {
    this.takeOver();
    if (this.forwards) this.resolve(value);
    else
      this.callWith(value, this.kind === 'tap' ? { value: () => this.resolve(value) } : undefined);
  }

  error(error: unknown, _tag: number, cancelled: boolean): void {
    const source = this.takeOver();
    if (this.kind === 'orElse' && !cancelled && !this.halted) this.callWith(error, undefined);
    else this.rejectAs(source, error, cancelled);
  }

  private static followSource(this: void, job: Job): void {
    const step = job as Step;
    if (step.kind === 'ensure') step.cleanUpWith(step.callback as () => unknown);
    step.follow(step.take(), step);
  }

  private cleanUpWith(cleanup: () => unknown): void {
    this.cleanup = () => unwind([cleanup]);
  }

  private takeOver(): Job {
    const source = this.source as Job;
    this.source = undefined;
    if (this.halted) return source;
    this.inherit(source);
    if (this.inherited && !source.cancelled) this.listen(this.inherited);
    return source;
  }

  private callWith(input: unknown, receiver: Receiver | undefined): void {
    const { callback } = this;
    this.call((signal) => callback(input as never, signal), receiver);
  }
}
