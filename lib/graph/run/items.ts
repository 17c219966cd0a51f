import { future, type Future } from '../../future/future.js';
import type { Task } from '../../future/types.js';
import type { Outcome } from '../../kernel/index.js';
import { abortError } from '../../support/errors.js';
import { Queue } from '../../support/queue.js';
import type { RunContext } from './context.js';
import { TOP } from './tasks.js';

/** An item that has something to do. */
interface Activity {
  /** How many of its tasks, itself included, are ready or at work. With any, it has a place. */
  busy: number;
  /** Its tasks that are ready, and wait until it has a place. */
  parked: number[];
}

interface Places {
  free: number;
  /** Items that have begun go before those that have not. */
  readonly returning: Queue<number>;
  readonly fresh: Queue<number>;
}

/**
 * Keeps the `concurrency` of each `each`, and the `fallback` of items that are graphs. An item has a
 * place only while it has something to do, so one that waits for an answer, or has failed, has none.
 */
export class Items {
  private readonly activities = new Map<number, Activity>();
  private readonly places = new Map<number, Places>();
  /** The failure of each item that will fall back, or has. */
  private readonly failures = new Map<number, { outcome: Outcome; due: boolean }>();
  /** The calls under way in each item that has a fallback. */
  private readonly calls = new Map<number, Future<unknown>[]>();

  constructor(
    private readonly context: RunContext,
    private readonly admit: (task: number) => void,
  ) {}

  /** The task is ready. It is admitted as soon as all items around it have a place. */
  enter(task: number): void {
    const around = this.itemsAround(task);
    const stuck = around.findLast(
      (item) => !this.activities.get(item)?.busy && this.placesOf(item).free === 0,
    );
    if (stuck !== undefined) return this.park(stuck, task);
    for (const item of around) if (this.activityOf(item).busy++ === 0) this.placesOf(item).free--;
    this.admit(task);
  }

  /** An admitted task has nothing more to do for now. */
  leave(task: number): void {
    for (const item of this.itemsAround(task)) {
      const activity = this.activityOf(item);
      // The other tasks of a failed item have stopped, so the item itself takes their place.
      if (activity.busy === 1 && this.failures.get(item)?.due) this.enter(item);
      if (--activity.busy > 0) continue;
      this.activities.delete(item);
      this.calls.delete(item);
      const places = this.placesOf(item);
      places.free++;
      for (
        let next;
        places.free > 0 && (next = places.returning.shift() ?? places.fresh.shift()) !== undefined;
      )
        for (const parked of this.activityOf(next).parked.splice(0)) this.enter(parked);
    }
  }

  /** The same call, in a Future of its own if a failure in the task's item must be able to cancel it alone. */
  cancellable(task: number, call: Task<unknown>): Task<unknown> {
    const { tasks, grace } = this.context;
    if (tasks.ownerOf(task) === TOP) return call;
    const isAbandoned = this.isAbandoned(task);
    if (!isAbandoned && this.catcherOf(task) === undefined) return call;
    const work = future(call, { grace });
    if (isAbandoned) work.cancel();
    for (const item of this.itemsAround(task))
      if (!this.calls.get(item)?.push(work)) this.calls.set(item, [work]);
    return () => work;
  }

  /** An item around the task has failed, and will fall back. */
  isAbandoned(task: number): boolean {
    return (
      this.failures.size > 0 &&
      this.context.tasks.ownersOf(task).some((owner) => this.failures.has(owner))
    );
  }

  /** Gives the item that falls back for this failure, if there is one. Its other tasks are cancelled. */
  abandon(task: number, outcome: Outcome): number | undefined {
    const item = this.catcherOf(task);
    if (item === undefined) return undefined;
    this.failures.set(item, { outcome, due: true });
    const reason = abortError('Cancelled: another task of the item failed', {
      cause: outcome.result,
    });
    for (const call of this.calls.get(item) ?? []) call.cancel(reason);
    return item;
  }

  /** The failure for which the item must now fall back. It is given once. */
  takeFailure(item: number): Outcome | undefined {
    const failure = this.failures.size > 0 ? this.failures.get(item) : undefined;
    if (!failure?.due) return undefined;
    failure.due = false;
    return failure.outcome;
  }

  private catcherOf(task: number): number | undefined {
    const { tasks, state } = this.context;
    return this.itemsAround(task).find((item) => {
      const { group, options } = tasks.nodeOf(item);
      return group && options.fallback && state.isOpen(item) && !this.failures.has(item);
    });
  }

  /** Innermost first, and the task itself if it is an item. */
  private itemsAround(task: number): number[] {
    const { tasks } = this.context;
    const items: number[] = [];
    for (; task !== TOP; task = tasks.ownerOf(task)) if (tasks.blockOf(task).item) items.push(task);
    return items;
  }

  private park(item: number, task: number): void {
    if (this.activityOf(item).parked.push(task) > 1) return;
    const { fresh, returning } = this.placesOf(item);
    (task === item ? fresh : returning).push(item);
  }

  private activityOf(item: number): Activity {
    if (!this.activities.has(item)) this.activities.set(item, { busy: 0, parked: [] });
    return this.activities.get(item) as Activity;
  }

  private placesOf(item: number): Places {
    const { tasks } = this.context;
    const each = tasks.ownerOf(item);
    if (!this.places.has(each)) {
      const free = tasks.nodeOf(each).group?.concurrency ?? Infinity;
      this.places.set(each, { free, returning: new Queue(), fresh: new Queue() });
    }
    return this.places.get(each) as Places;
  }
}
