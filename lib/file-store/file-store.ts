import { mkdir, open, readFile, rename, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isMainThread, threadId } from 'node:worker_threads';
// Its better-known peers listen for SIGTERM, and can end a process whose run is suspending.
import writeAtomic from 'fast-write-atomic';
import pLimit from 'p-limit';
import type { CheckpointStore } from '../graph/checkpoint/types.js';
import { isObject, quote, refuse } from '../support/check.js';
import { noop } from '../support/observe.js';
import { decode, encode, fileName } from './format.js';

/** A folder of values by key. Made by {@link fileStore}. */
export interface FileStore extends CheckpointStore {
  /** The value, or `undefined`. It rejects, naming the file, if that is damaged. */
  get(key: string): Promise<unknown>;
  /** Fulfils once the value is on disk. If it rejects, the old value or the new one is there, whole. */
  set(key: string, value: unknown): Promise<void>;
  /** Fulfils, with whether there was a value, once it is gone from the disk. */
  delete(key: string): Promise<boolean>;
}

/** A wide graph must not use up the process's file descriptors. */
const MAX_OPEN_FILES = 16;

/**
 * Makes a checkpoint store that keeps one file for each key in `folder`, which it creates at the
 * first save. It keeps `undefined`, Date, Map, Set, BigInt and typed arrays, and a save rejects for
 * what it cannot keep, such as a function or an instance of a class. Its calls cannot be cancelled;
 * those for one key take effect in order.
 *
 * @example
 * await nightly.run({ checkpoint: { store: fileStore('.checkpoints'), key: 'nightly' } });
 */
export function fileStore(folder: string | URL): FileStore {
  const isUrl = isObject(folder) && folder.protocol === 'file:';
  if (!isUrl && (typeof folder !== 'string' || folder === '' || folder.includes('\0')))
    refuse('folder', 'a path or a file: URL', folder);
  const root = resolve(isUrl ? fileURLToPath(folder) : (folder as string));
  const limit = pLimit(MAX_OPEN_FILES);
  const lastCalls = new Map<string, Promise<unknown>>();

  function inTurn<T>(key: string, action: (file: string) => Promise<T>): Promise<T> {
    const file = join(root, fileName(key));
    const call = Promise.resolve(lastCalls.get(file)).then(() => limit(action, file));
    const ended: Promise<unknown> = call
      .catch(noop)
      .then(() => lastCalls.get(file) === ended && lastCalls.delete(file));
    lastCalls.set(file, ended);
    return call;
  }

  return {
    async get(key) {
      return inTurn(checkKey(key), (file) => read(key, file));
    },
    async set(key, value) {
      // The caller may change the value while this waits for its turn.
      const bytes = encode(checkKey(key), value);
      return inTurn(key, (file) => write(file, bytes));
    },
    async delete(key) {
      return inTurn(checkKey(key), remove);
    },
  };
}

function checkKey(key: unknown): string {
  return typeof key === 'string' ? key : refuse('key', 'a string', key);
}

const isMissing = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === 'ENOENT';

async function read(key: string, file: string): Promise<unknown> {
  let bytes: Uint8Array | undefined;
  try {
    return decode(key, (bytes = await readFile(file)));
  } catch (cause) {
    if (isMissing(cause)) return undefined;
    const { message } = cause as Error;
    const why = bytes
      ? `${message}. Delete it to have its task run again.`
      : `cannot be read: ${message}`;
    throw new Error(`The file ${quote(file)} ${why}`, { cause });
  }
}

async function write(file: string, bytes: Buffer): Promise<void> {
  const root = dirname(file);
  await makeFolder(root);
  if (isMainThread) await writeAtomic.promise(file, bytes);
  else {
    // The library names its temporary files by process, so each further thread needs its own folder.
    const staged = join(
      root,
      `.thread-${threadId}`,
      `${process.pid}-${file.slice(root.length + 1)}`,
    );
    await mkdir(dirname(staged), { recursive: true });
    await writeAtomic.promise(staged, bytes);
    await rename(staged, file);
  }
  await syncFolder(root);
}

async function remove(file: string): Promise<boolean> {
  try {
    await unlink(file);
  } catch (error) {
    if (isMissing(error)) return false;
    throw error;
  }
  await syncFolder(dirname(file));
  return true;
}

async function makeFolder(folder: string): Promise<void> {
  const first = await mkdir(folder, { recursive: true });
  for (let made = folder; first && made.length >= first.length; made = dirname(made))
    await syncFolder(dirname(made));
}

/** A file's name is on disk only once its folder is. Windows cannot be asked for that. */
async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  try {
    await handle.sync();
  } catch (error) {
    // Nor can some network file systems.
    if (!['EINVAL', 'ENOTSUP'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
  } finally {
    await handle.close();
  }
}
