import type { GraphEvent, TaskPlace } from '../types.js';
import { TOP, type Tasks } from './tasks.js';

/** What reports and events say about where a task stands among the groups. */
export class Nesting {
  /** By `each`: how many of its items are in the run, and how many tasks inside it a rollback will undo. */
  private readonly items = new Map<number, number>();
  private readonly undos = new Map<number, number>();

  constructor(private readonly tasks: Tasks) {}

  /** A member is part of the run. */
  count(task: number): void {
    const { item, owner } = this.tasks.blockOf(task);
    if (item) this.items.set(owner, (this.items.get(owner) ?? 0) + 1);
  }

  /** Each of the tasks is about to have an `undo` event. */
  expectUndos(due: Iterable<number>): void {
    for (const task of due) {
      const each = this.outermostEach(task);
      if (each !== undefined) this.undos.set(each, (this.undos.get(each) ?? 0) + 1);
    }
  }

  placeOf(task: number): TaskPlace {
    const { tasks } = this;
    const { owner, item } = tasks.blockOf(task);
    const { group, wait } = tasks.nodeOf(task);
    const kind = item ? 'item' : wait ? 'wait' : group?.kind;
    return { ...(kind && { kind }), ...(owner !== TOP && { parent: tasks.idOf(owner) }) };
  }

  forEvent(task: number, isUndo: boolean): Pick<GraphEvent, 'kind' | 'parent' | 'each'> {
    const each = this.outermostEach(task);
    if (each === undefined) return this.placeOf(task);
    const total = (isUndo ? this.undos : this.items).get(each) ?? 0;
    return { ...this.placeOf(task), each: { id: this.tasks.idOf(each), total } };
  }

  /** The ids of its needs. The first tasks of a group also have the needs of that group. */
  needsOf(task: number): string[] {
    const { tasks } = this;
    const owner = tasks.ownerOf(task);
    if (owner !== TOP && tasks.isFirst(task)) return this.needsOf(owner);
    return tasks.needsOf(task).flatMap((need) => (tasks.isHidden(need) ? [] : tasks.idOf(need)));
  }

  private outermostEach(task: number): number | undefined {
    const { tasks } = this;
    return tasks.ownersOf(task).findLast((owner) => tasks.nodeOf(owner).group?.kind === 'each');
  }
}
