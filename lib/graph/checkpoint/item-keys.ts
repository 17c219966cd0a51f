// The keys of an `each` in the store. A store cannot list its keys, so a rollback finds the items here.
// docs/formats.md describes the format, and every later release must read it.
import { future, type Future } from '../../future/future.js';
import type { Checkpointing } from '../run/context.js';
import type { RunState } from '../run/run-state.js';
import type { Tasks } from '../run/tasks.js';
import { inParallel, type StoreAccess } from './access.js';
import { digestOf } from './digest.js';
import { isTextList, type Path } from './format.js';

interface ItemKeys {
  /** Of the list that a run last had, in order. */
  readonly keys: readonly string[];
  /** Of the items that have left the list. */
  readonly left: readonly string[];
  /** The digests of that list and of its items, as they were before a store could change their types. */
  readonly list: string;
  readonly digests: readonly string[];
}

const NONE: ItemKeys = { keys: [], left: [], list: '', digests: [] };

async function readKeys(access: StoreAccess, path: Path): Promise<ItemKeys | undefined> {
  return access.read<ItemKeys>(path, 'items', ({ keys, left, digests }) =>
    [keys, left, digests].every(isTextList),
  );
}

/** The keys of the items that have an answer, and were in no list when the answer came. */
async function readEarly(access: StoreAccess, path: Path): Promise<readonly string[]> {
  return (
    (await access.read<{ keys: string[] }>(path, 'early', ({ keys }) => isTextList(keys)))?.keys ??
    []
  );
}

/** Notes the items of the `each` and their digests, before any item is saved. */
export async function saveKeys(
  tasks: Tasks,
  { access, digests }: Checkpointing,
  each: number,
): Promise<void> {
  const path = tasks.pathOf(each);
  const members = tasks.membersOf(each) ?? [];
  const items = members.map((task) => tasks.blockOf(task).item);
  const keys = items.map((item) => item?.key as string);
  const text = (digest: unknown): string => (typeof digest === 'string' ? digest : '');
  const list = text(digests.of(tasks.needsOf(each)[0]));
  const own = items.map((item) => digestOf(item?.value));

  const found = await readKeys(access, path);
  const saved = found ?? NONE;
  const sameKeys =
    saved.keys.length === keys.length && keys.every((key, at) => key === saved.keys[at]);
  const same = found !== undefined && sameKeys && saved.list === list;
  members.forEach((task, at) =>
    digests.noteItem(task, (same && list && saved.digests[at]) || own[at]),
  );
  if (same) return;
  const current = new Set(keys);
  const left = [...saved.left, ...saved.keys].filter((key) => !current.has(key));
  await access.save(path, 'items', { keys, left, list, digests: own.map(text) } satisfies ItemKeys);
}

/** Sees to it that `clearCheckpoint` and `rollback` find the item, although no run may have had it. */
export async function noteEarly(access: StoreAccess, each: Path, key: string): Promise<void> {
  const { keys, left } = (await readKeys(access, each)) ?? NONE;
  if (keys.includes(key) || left.includes(key)) return;
  const early = await readEarly(access, each);
  if (!early.includes(key)) await access.save(each, 'early', { keys: [...early, key] });
}

export interface Search {
  /** Set to add every item that the store knows, and not only those of the last list. */
  readonly all?: boolean;
  /** Without it, a failing read fails the search. */
  onError?(each: number, error: unknown): void;
}

/** Adds the saved items of every `each` that the run has not reached, however deep. */
export function findItems(
  tasks: Tasks,
  state: RunState,
  access: StoreAccess,
  search: Search,
  from = 0,
): Future<void> {
  const to = tasks.size;
  const due: number[] = [];
  for (let task = from; task < to; task++)
    if (tasks.nodeOf(task).group && !tasks.membersOf(task)) due.push(task);
  if (due.length === 0) return future(() => {});

  async function read(each: number): Promise<readonly string[] | undefined> {
    const path = tasks.pathOf(each);
    try {
      const saved = await readKeys(access, path);
      if (!search.all) return saved?.keys;
      return [
        ...new Set([
          ...(saved?.left ?? []),
          ...(saved?.keys ?? []),
          ...(await readEarly(access, path)),
        ]),
      ];
    } catch (error) {
      if (!search.onError) throw error;
      return void search.onError(each, error);
    }
  }

  return inParallel(due, read).andThen((lists) => {
    lists.forEach(
      (keys, at) =>
        keys &&
        tasks.addItems(
          due[at],
          keys.map((key) => ({ key, value: undefined })),
        ),
    );
    state.grow(true);
    return findItems(tasks, state, access, search, to);
  });
}
