/** An item of a {@link Ranking}. It can be in one at a time. */
export interface Ranked {
  /** Its place there, or -1. */
  rank: number;
}

/** A binary heap from which any item can leave. */
export class Ranking<T extends Ranked> {
  private readonly items: T[] = [];

  constructor(private readonly precedes: (a: T, b: T) => boolean) {}

  get first(): T | undefined {
    return this.items.length > 0 ? this.items[0] : undefined;
  }

  add(item: T): void {
    item.rank = this.items.push(item) - 1;
    this.update(item);
  }

  remove(item: T): void {
    const last = this.items.pop() as T;
    if (last !== item) {
      last.rank = item.rank;
      this.update(last);
    }
    item.rank = -1;
  }

  /** Moves an item whose order has changed to its place. */
  update(item: T): void {
    const { items, precedes } = this;
    let at = item.rank;
    for (let above; at > 0 && precedes(item, items[(above = (at - 1) >> 1)]); at = above)
      (items[at] = items[above]).rank = at;
    for (let below; (below = 2 * at + 1) < items.length; at = below) {
      if (below + 1 < items.length && precedes(items[below + 1], items[below])) below++;
      if (!precedes(items[below], item)) break;
      (items[at] = items[below]).rank = at;
    }
    (items[at] = item).rank = at;
  }
}
