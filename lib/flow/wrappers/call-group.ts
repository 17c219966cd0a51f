import { noop } from '../../support/observe.js';
import { Timers } from '../../support/time.js';
import { operation, type Future } from '../../future/future.js';
import { OPERATION, type Operation } from '../../kernel/index.js';
import { Queue, type Entry } from '../../support/queue.js';
import type { Call } from './wrap.js';

interface Member<A> {
  readonly arg: A;
  /** Its place among the arguments of the run. */
  index: number;
  wake(): void;
}

/** What makes one kind of group. */
export interface GroupRules<A> {
  /** Runs once, with the arguments of the callers that are still there, oldest first. */
  run(args: A[], signal: AbortSignal): unknown;
  /** Throws if the result will not do for `count` callers. */
  check?(result: unknown, count: number): void;
  /** A caller's share of the result. Default: all of it. */
  share?(result: unknown, index: number): unknown;
  /** The group takes no more callers: it has launched, or they have all left. */
  closed(): void;
}

/**
 * Calls that wait for one shared run. The run is a child of each of them, so the kernel cancels it
 * when the last has left.
 */
export class CallGroup<A> {
  readonly run: Future<unknown> = operation(undefined, undefined, noop);
  readonly op: Operation = this.run[OPERATION];
  private members: Queue<Member<A>> | undefined = new Queue();
  /** They last until the group closes. */
  readonly timers = new Timers();

  constructor(private readonly rules: GroupRules<A>) {
    this.op.onHalt(() => this.close());
  }

  get size(): number {
    return this.members?.size ?? 0;
  }

  join(call: Call<A>): void {
    const { members, rules } = this;
    const member: Member<A> = { arg: call.arg, index: 0, wake: noop };
    const entry = members?.push(member) as Entry<Member<A>>;
    call.op.onHalt(() => {
      this.members?.remove(entry);
      // With no argument left it cannot run, even if a `flush` still waits for it.
      if (this.members?.size === 0) this.op.cancel(call.op.haltReason());
    });
    void new Promise<void>((wake) => (member.wake = wake)).then(() =>
      entry === this.members?.last ? this.launch() : this.fire(),
    );
    const { share } = rules;
    call.op.follow(
      this.run,
      share && { value: (result) => call.op.follow(share(result, member.index)) },
    );
  }

  /** Launches in a microtask, in the async context of the newest caller. */
  fire(): void {
    this.members?.last?.value.wake();
  }

  /** Launches now. */
  launch(): void {
    const members = this.members?.toArray() ?? [];
    members.forEach((member, index) => (member.index = index));
    this.close();
    const { op, rules } = this;
    const args = members.map(({ arg }) => arg);
    op.call((signal) => rules.run(args, signal), {
      candidate(outcome) {
        rules.check?.(outcome.result, members.length);
        op.finish(outcome);
      },
    });
  }

  private close(): void {
    if (!this.members) return;
    this.members = undefined;
    this.timers.clearAll();
    this.rules.closed();
  }
}
