/** A place in a {@link Queue}. */
export interface Entry<T> {
  readonly value: T;
  previous: Entry<T> | undefined;
  next: Entry<T> | undefined;
  queued: boolean;
}

/** A first-in, first-out list from which any entry can leave in constant time. */
export class Queue<T> {
  first: Entry<T> | undefined;
  last: Entry<T> | undefined;
  size = 0;

  push(value: T): Entry<T> {
    const entry: Entry<T> = { value, previous: this.last, next: undefined, queued: true };
    if (this.last) this.last.next = entry;
    else this.first = entry;
    this.last = entry;
    this.size++;
    return entry;
  }

  /** Does nothing if the entry has left already. */
  remove(entry: Entry<T>): void {
    if (!entry.queued) return;
    const { previous, next } = entry;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    entry.previous = entry.next = undefined;
    entry.queued = false;
    this.size--;
  }

  shift(): T | undefined {
    const { first } = this;
    if (first) this.remove(first);
    return first?.value;
  }

  toArray(): T[] {
    const values: T[] = [];
    for (let entry = this.first; entry; entry = entry.next) values.push(entry.value);
    return values;
  }
}
