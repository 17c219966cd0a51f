import { Ranking, type Ranked } from '../../support/ranking.js';
import type { Gate } from './gate.js';

/** A call that waits, as lanes and gates know it. */
export interface Waiting extends Ranked {
  readonly priority: number;
  /** Calls are numbered as they arrive. */
  readonly serial: number;
  readonly weight: number;
  previous: Waiting | undefined;
  next: Waiting | undefined;
  /** Has it look, in a microtask and in its own async context, whether it may start. */
  wake(): void;
  cancel(reason: unknown): void;
  fail(error: Error): void;
}

export function precedes(a: Waiting, b: Waiting): boolean {
  return a.priority > b.priority || (a.priority === b.priority && a.serial < b.serial);
}

/**
 * Waiting calls that need the same gates, and start in order. Most arrive in order, and form a list
 * at no cost. Only those that jump the queue go into a heap.
 */
export class Lane implements Ranked {
  rank = -1;
  head: Waiting | undefined;
  /** The gate that last held its head back, and the line that it is in there. */
  gate: Gate | undefined;
  line: Ranking<Lane> | undefined;
  private first: Waiting | undefined;
  private last: Waiting | undefined;
  private jumpers: Ranking<Waiting> | undefined;

  constructor(readonly gates: readonly Gate[]) {}

  add(call: Waiting): void {
    const { last } = this;
    if (last && call.priority > last.priority) (this.jumpers ??= new Ranking(precedes)).add(call);
    else {
      call.previous = last;
      if (last) last.next = call;
      else this.first = call;
      this.last = call;
    }
    if (!this.head || precedes(call, this.head)) this.head = call;
  }

  remove(call: Waiting): void {
    const { previous, next } = call;
    if (call.rank >= 0) this.jumpers?.remove(call);
    else {
      if (previous) previous.next = next;
      else this.first = next;
      if (next) next.previous = previous;
      else this.last = previous;
      call.previous = call.next = undefined;
    }
    const { first } = this;
    const jumper = this.jumpers?.first;
    this.head = jumper && (!first || precedes(jumper, first)) ? jumper : first;
  }

  calls(): Waiting[] {
    const calls = this.jumpers?.toArray() ?? [];
    for (let call = this.first; call; call = call.next) calls.push(call);
    return calls;
  }
}
