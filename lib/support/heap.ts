export interface TaskOrder {
  readonly ranks: Float64Array;
  /** Decides between two tasks of one rank. */
  goesFirst(a: number, b: number): boolean;
}

/** Task numbers, the highest rank first. */
export class TaskHeap {
  private readonly tasks: number[] = [];

  constructor(private readonly order: TaskOrder) {}

  private precedes(a: number, b: number): boolean {
    const { ranks } = this.order;
    return ranks[a] > ranks[b] || (ranks[a] === ranks[b] && this.order.goesFirst(a, b));
  }

  push(task: number): void {
    const { tasks } = this;
    let at = tasks.length;
    while (at > 0 && this.precedes(task, tasks[(at - 1) >> 1])) {
      tasks[at] = tasks[(at - 1) >> 1];
      at = (at - 1) >> 1;
    }
    tasks[at] = task;
  }

  pop(): number | undefined {
    const { tasks } = this;
    const first = tasks.at(0);
    const last = tasks.pop();
    if (last === undefined || tasks.length === 0) return first;
    let at = 0;
    for (let child = 1; child < tasks.length; child = 2 * at + 1) {
      if (child + 1 < tasks.length && this.precedes(tasks[child + 1], tasks[child])) child++;
      if (!this.precedes(tasks[child], last)) break;
      tasks[at] = tasks[child];
      at = child;
    }
    tasks[at] = last;
    return first;
  }
}
