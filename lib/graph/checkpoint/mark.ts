// What a rollback stores so that it survives a crash. docs/formats.md describes it, and every later
// release must read it.
//
// The mark lists all that is to be undone, and is written before any record is removed. A second,
// small record says how far the rollback has come. Both are stored beside the record of the task
// that is undone last, so graphs that share a key each have their own. A pointer under the key alone
// names that task, for a graph in which the task has been renamed since.
import type { Future } from '../../future/future.js';
import { isObject, quote } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { messageOf } from '../../support/plain.js';
import { sharedByBuilds } from '../../support/shared.js';
import { uniqueText } from '../../support/text.js';
import { inParallel, type StoreAccess } from './access.js';
import { checkStored, isTextList, REMOVED, type Path, type SavedRecord } from './format.js';

/** One call of an `undo`. */
export interface MarkedUndo {
  readonly path: Path;
  /** The task's record, which has the value, and is put back if the undo fails. */
  readonly record?: SavedRecord;
  /** In place of that, a value that was never saved, before the output schema. */
  readonly value?: unknown;
  /** In place of both, if the store could not keep that value. */
  readonly lost?: true;
}

export interface MarkContent {
  /** What began the rollback. `taskId` is set if a task failed. */
  readonly failure: { readonly message: string; readonly taskId?: string };
  /** The tasks whose records are removed before the first undo. */
  readonly remove: readonly Path[];
  readonly undos: readonly MarkedUndo[];
}

export interface Progress {
  /** The index of the undo that is under way. Those before it are over. */
  readonly at: number;
  /** The indexes of the undos that must not happen, because a record could not be removed. */
  readonly left: readonly number[];
}

/** The ids of the marks whose rollback is under way in this process, by the lock or else the store. */
const live = sharedByBuilds('rollbacks.1', new WeakMap<object, Set<string>>());

export class Mark {
  private readonly key: string;
  private readonly progressKey: string;
  /** Ties the progress to this mark, and not to an earlier one. */
  private id = '';
  /** The store has given or acknowledged the mark. */
  private stored = false;

  constructor(
    private readonly access: StoreAccess,
    private readonly anchor: string,
  ) {
    this.key = access.keyOf([anchor], 'rollback');
    this.progressKey = access.keyOf([anchor], 'progress');
  }

  /** The rollback that has not ended, if there is one. It has no progress before its first undo. */
  read(): Promise<(MarkContent & { progress: Progress | undefined }) | undefined> {
    return this.attempt('read', async () => {
      const mark = (await this.access.get(this.key)) as (MarkContent & { id: string }) | undefined;
      if (mark === undefined) return undefined;
      checkStored(mark, this.key, ['rollback']);
      const progress = (await this.access.get(this.progressKey)) as Progress & { id: string };
      if (progress !== undefined) checkStored(progress, this.progressKey, ['progress']);
      const own = progress?.id === mark.id ? progress : undefined;
      if (!isWhole(mark, own)) throw new Error('the record is damaged');
      [this.id, this.stored] = [mark.id, true];
      return { ...mark, progress: own };
    });
  }

  /** Whether a run of this process that shares the key is at work on it. */
  get isLive(): boolean {
    return this.liveIds().has(this.id);
  }

  /** Says whether this run is at work on it. */
  setLive(isLive: boolean): void {
    this.liveIds()[isLive ? 'add' : 'delete'](this.id);
  }

  write(content: MarkContent): Promise<void> {
    const { access, key, anchor } = this;
    const id = (this.id = uniqueText());
    const pointer = pointerKey(access);
    this.setLive(true);
    const set = (undos: readonly MarkedUndo[]): Promise<void> =>
      access.set(key, { version: 1, kind: 'rollback', key, id, ...content, undos });
    return this.attempt('save', async () => {
      await access.set(pointer, { version: 1, kind: 'pointer', key: pointer, anchor }).catch(noop);
      await set(content.undos).catch((error) => {
        // The run may have failed for this very reason: the store cannot keep one of the values.
        if (content.undos.every(({ record }) => record)) throw error;
        return set(
          content.undos.map((undo) => (undo.record ? undo : { path: undo.path, lost: true })),
        );
      });
      this.stored = true;
    });
  }

  /** Fulfils once the store is known to have the progress, so that a crash repeats only one undo. */
  async advance(progress: Progress): Promise<void> {
    const { access, id, progressKey: key } = this;
    if (!this.stored) return;
    const save = async (): Promise<void> => {
      await access.set(key, { version: 1, kind: 'progress', key, id, ...progress });
      const found = (await access.getAfterWrite(key)) as (Progress & { id: string }) | undefined;
      if (found?.id !== id || found.at !== progress.at)
        throw new Error('the store does not give back what was written');
    };
    // A failure here stops the whole rollback, so the store gets a second chance.
    await this.attempt('save', () => save().catch(save));
  }

  /** The rollback is over. */
  end(): Promise<void> {
    const { access, key } = this;
    return this.attempt('remove', async () => {
      // One write ends it, since a mark that outlived its progress would begin again.
      const ended = await access.set(key, REMOVED).then(() => true, noop);
      const tidying = ended && this.tidy();
      try {
        await access.remove(key, this.stored);
      } catch (error) {
        if (this.stored && !ended) throw error;
      }
      await (tidying || this.tidy());
    });
  }

  /** Gives up a rollback, if there is one. */
  clear(): Promise<void> {
    return this.attempt('remove', async () => {
      await this.access.clear(this.key);
      await this.tidy();
    });
  }

  /** Without the mark these two mean nothing, so a failure does no harm. */
  private tidy(): Promise<unknown> {
    const { access } = this;
    const pointer = pointerKey(access);
    return Promise.allSettled([
      access.clear(this.progressKey),
      access
        .getAfterWrite(pointer)
        .then((found) => (anchorIn(found) === this.anchor ? access.clear(pointer) : undefined)),
    ]);
  }

  private liveIds(): Set<string> {
    const { hold, checkpoint } = this.access;
    const owner = hold?.lock ?? checkpoint.store;
    return live.get(owner) ?? (live.set(owner, new Set()).get(owner) as Set<string>);
  }

  private async attempt<T>(verb: string, action: () => Promise<T>): Promise<T> {
    try {
      return await action();
    } catch (cause) {
      const key = quote(this.access.checkpoint.key);
      throw new Error(`Cannot ${verb} the mark of the rollback under ${key}: ${messageOf(cause)}`, {
        cause,
      });
    }
  }
}

const pointerKey = (access: StoreAccess): string => access.keyOf([], 'rollback');
const anchorIn = (pointer: unknown): unknown => (pointer as { anchor?: unknown })?.anchor;

function isWhole({ failure, remove, undos }: MarkContent, progress: Progress | undefined): boolean {
  const isPath = (path: Path): boolean => isTextList(path) && path.length > 0;
  return (
    typeof failure?.message === 'string' &&
    Array.isArray(remove) &&
    remove.every(isPath) &&
    Array.isArray(undos) &&
    undos.every((undo) => isObject(undo) && isPath((undo as MarkedUndo).path)) &&
    (!progress || (Number.isInteger(progress.at) && Array.isArray(progress.left)))
  );
}

/** A rollback that an earlier run did not finish. */
export interface Unfinished extends MarkContent {
  readonly mark: Mark;
  readonly progress: Progress | undefined;
}

/** The rollbacks that have not ended, of a graph in which the tasks of these `ids` have an undo. */
export function findUnfinished(access: StoreAccess, ids: readonly string[]): Future<Unfinished[]> {
  const own = new Set(ids);
  async function read(anchor: string): Promise<Unfinished[]> {
    const mark = new Mark(access, anchor);
    const content = await mark.read();
    return content?.undos.some(({ path }) => own.has(path[0])) ? [{ ...content, mark }] : [];
  }
  async function readPointed(): Promise<Unfinished[]> {
    // The pointer is only a help, and the mark that it names may be that of another graph.
    const anchor = anchorIn(await access.get(pointerKey(access)).catch(noop));
    return typeof anchor === 'string' && !own.has(anchor) ? read(anchor).catch(() => []) : [];
  }
  return inParallel(ids.length > 0 ? [...ids, undefined] : [], (id) =>
    id === undefined ? readPointed() : read(id),
  ).andThen((found) => found.flat());
}
