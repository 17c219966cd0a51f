import { Ranking, type Ranked } from '../../support/ranking.js';
import type { Gate } from './gate.js';

/** A call that waits, as lanes and gates know it. */
export interface Waiting {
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

/** The calls of one priority, in order of arrival. */
interface Level extends Ranked {
  readonly priority: number;
  first: Waiting | undefined;
  last: Waiting | undefined;
}

/** Waiting calls that need the same gates, and start in order. */
export class Lane implements Ranked {
  rank = -1;
  head: Waiting | undefined;
  /** The gate that last held its head back, and the line that it is in there. */
  gate: Gate | undefined;
  line: Ranking<Lane> | undefined;
  private readonly levels = new Map<number, Level>();
  private readonly byPriority = new Ranking<Level>(isHigher);

  constructor(readonly gates: readonly Gate[]) {}

  add(call: Waiting): void {
    const { priority } = call;
    const level = this.levels.get(priority);
    if (level?.last) {
      call.previous = level.last;
      level.last = level.last.next = call;
      return;
    }
    const made: Level = { priority, first: call, last: call, rank: -1 };
    this.levels.set(priority, made);
    this.byPriority.add(made);
    this.head = this.byPriority.first?.first;
  }

  remove(call: Waiting): void {
    const { previous, next, priority } = call;
    const level = this.levels.get(priority) as Level;
    if (previous) previous.next = next;
    else level.first = next;
    if (next) next.previous = previous;
    else level.last = previous;
    call.previous = call.next = undefined;
    if (!level.first) {
      this.levels.delete(priority);
      this.byPriority.remove(level);
    }
    this.head = this.byPriority.first?.first;
  }

  calls(): Waiting[] {
    const calls = [];
    for (const { first } of this.levels.values())
      for (let call = first; call; call = call.next) calls.push(call);
    return calls;
  }
}

function isHigher(a: Level, b: Level): boolean {
  return a.priority > b.priority;
}
