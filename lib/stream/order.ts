// Each pushed source has a buffer of its own, so by themselves a join would take them in turns. An
// Order has those of one join give their values, ends and failures in the order in which they came.
// It reaches up through the operators that wait for nothing but their consumer. One that keeps time or
// runs work must not be held up for others, and so starts afresh.
import type { Operation } from '../kernel/index.js';
import { Queue, type Entry } from '../support/queue.js';
import { sharedByBuilds } from '../support/shared.js';

/** Gives false if it cannot go yet. If it goes, it must `release` the Order once it has had its effect. */
export type Turn = () => boolean;

/** The Order that the run of each source is in. */
export const orders = sharedByBuilds('orders.2', new WeakMap<Operation, Order>());

/** Enough microtasks for an end to go from one operator to the next, or for a source to close. */
export async function courtesy(): Promise<void> {
  for (let tick = 0; tick < 32; tick++) await undefined;
}

export class Order {
  private readonly turns = new Queue<Turn>();
  private holds = 0;
  /** A turn is having its effect now. */
  inTurn = false;

  add(turn: Turn): Entry<Turn> {
    return this.turns.push(turn);
  }

  remove(entry: Entry<Turn>): void {
    this.turns.remove(entry);
  }

  advance(): void {
    const { first } = this.turns;
    if (!first || this.holds > 0) return;
    this.holds++;
    if (first.value()) this.turns.remove(first);
    else this.holds--;
  }

  /** Nothing goes until the `release`. */
  hold(): void {
    this.holds++;
  }

  readonly release = (): void => {
    this.holds--;
    this.advance();
  };

  /** An operator has ended. What came after that waits until the next one has heard. */
  letEndPass(): void {
    if (this.turns.size === 0) return;
    this.hold();
    void courtesy().then(this.release);
  }

  /** Has the effect of the turn that was given, and releases. */
  during<T, R>(effect: (value: T) => R, value: T): R {
    this.inTurn = true;
    try {
      return effect(value);
    } finally {
      this.inTurn = false;
      this.release();
    }
  }

  /**
   * Gets a turn for a value that has none, such as that of a timer: now, or else when the promise that
   * this gives is fulfilled.
   */
  takeTurn(): Promise<void> | undefined {
    if (this.holds + this.turns.size > 0) return new Promise((go) => this.add(() => (go(), true)));
    this.hold();
    return undefined;
  }
}
