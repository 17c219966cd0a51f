import { quote } from '../../support/check.js';
import { inParallel } from '../checkpoint/access.js';
import type { Path } from '../checkpoint/format.js';
import type { MarkedUndo, Unfinished } from '../checkpoint/mark.js';
import type { Records } from '../checkpoint/records.js';
import type { Tasks } from './tasks.js';
import type { Step, Undoer } from './undoer.js';

/** The rest of a rollback that an earlier run began. All that it needs is in the mark. */
export class ResumedRollback {
  /** The indexes of the undos that are still due. */
  private readonly due: number[];

  constructor(
    private readonly tasks: Tasks,
    private readonly records: Records,
    private readonly undoer: Undoer,
    private readonly unfinished: Unfinished,
  ) {
    const { undos, progress } = unfinished;
    const left = new Set(progress?.left);
    this.due = [...undos.keys()].filter((at) => at >= (progress?.at ?? 0) && !left.has(at));
  }

  /** The tasks that it will undo. */
  dueTasks(): number[] {
    return this.due.flatMap((at) => this.find(this.unfinished.undos[at].path) ?? []);
  }

  /** In the order in which they run. */
  steps(): Step[] {
    const { undoer, records } = this;
    const { mark, remove, undos, progress } = this.unfinished;
    // All records were gone before the first undo, but that of a failed undo may have been put back.
    const stillThere = progress
      ? undos.slice(progress.at, progress.at + 1).map(({ path }) => path)
      : remove;
    return [
      undoer.required(() => inParallel(stillThere, (path) => records.removeAt(path))),
      ...this.due.flatMap((at) => [
        undoer.required(() => mark.advance({ at, left: progress?.left ?? [] })),
        ...this.stepsFor(undos[at], at === progress?.at),
      ]),
      undoer.required(() => mark.end()),
    ];
  }

  private stepsFor({ path, record, value, lost }: MarkedUndo, interrupted: boolean): Step[] {
    const { undoer, records } = this;
    const task = this.find(path);
    const name = quote(path.join('/'));
    let undone = false;
    const undo = async (): Promise<void> => {
      if (task === undefined)
        throw new Error(`Task ${name} was left done, because this graph has no undo for it.`);
      let parsed: unknown;
      await undoer.noteFailure(task, async () => {
        if (lost)
          throw new Error(
            `Task ${name} was left done, because the store could not keep its value.`,
          );
        parsed = await records.parse(task, record ? record.value : value);
      });
      await undoer.undo(task, parsed, true);
      undone = true;
    };
    // An undo that was interrupted may fail just because it had succeeded. Its record then matches
    // no inputs: it is there for another try of the undo, and is never reused.
    const putBack = (): unknown =>
      record &&
      !undone &&
      !undoer.stopped &&
      records.saveAt(path, interrupted ? { ...record, fingerprint: '' } : record);
    return [undo, putBack];
  }

  /** The task at that path, if it has an undo. */
  private find(path: Path): number | undefined {
    const task = this.tasks.find(path, true);
    return task !== undefined && this.tasks.nodeOf(task).options.undo ? task : undefined;
  }
}
