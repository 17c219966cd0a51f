// Files that are written whole or not at all, and are on disk when the call returns.
//
// The packages for this job do not fit. write-file-atomic and atomically listen for SIGTERM, and can
// end a process whose run is suspending. fast-write-atomic spins when no file descriptor is free.
import { randomUUID } from 'node:crypto';
import { chmod, mkdir, open, readFile, rename, stat, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import pLimit from 'p-limit';
import { noop } from '../support/observe.js';
import { sharedByBuilds } from '../support/shared.js';
import { Turns } from '../support/turns.js';

export const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? '';

/** For a `catch`: gives `undefined` if the file is missing, and throws any other error. */
export function unlessMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
  return undefined;
}

/** File descriptors belong to the process, so all of its stores share this limit on open files. */
const { limit } = sharedByBuilds('files.1', { limit: pLimit(16) });

/** On Windows, a virus scanner or a reader that has a file open blocks a rename for a moment. */
const isPassing = (error: unknown): boolean =>
  ['EMFILE', 'ENFILE'].includes(codeOf(error)) ||
  (process.platform === 'win32' && ['EPERM', 'EACCES', 'EBUSY'].includes(codeOf(error)));

/** The waits add up to about five seconds. */
const RETRY_DELAYS = [5, 10, 20, 40, 80, 160, 320, 640, 1280, 2560];

async function persist<T>(action: () => Promise<T>): Promise<T> {
  for (const ms of RETRY_DELAYS) {
    try {
      return await action();
    } catch (error) {
      if (!isPassing(error)) throw error;
    }
    await delay(ms);
  }
  return action();
}

/** Runs an action that opens one file and closes it again, once a file descriptor is free. */
export function withDescriptor<T>(action: () => Promise<T>): Promise<T> {
  return persist(() => limit(action));
}

/** A name beside `file` that no other process, thread or copy of this module uses. */
export const temporaryName = (file: string): string => join(dirname(file), `.${randomUUID()}`);

export function readText(file: string): Promise<string | undefined> {
  // TextDecoder drops a byte-order mark, which an editor may have added.
  return withDescriptor(() => readFile(file)).then(
    (bytes) => new TextDecoder().decode(bytes),
    unlessMissing,
  );
}

const modeOf = async (file: string): Promise<number | undefined> =>
  (await stat(file).catch(unlessMissing))?.mode;

/** A record is deleted before its task runs again, and must then come back with its mode. */
const formerModes = new Map<string, number>();
const MAX_FORMER_MODES = 10_000;

/** Replaces the file, and keeps its mode. `check` throws if the write must not take effect any more. */
export async function writeText(file: string, text: string, check: () => void): Promise<void> {
  const mode = (await modeOf(file)) ?? formerModes.get(file);
  const temporary = temporaryName(file);
  try {
    await inFolder(dirname(file), () => withDescriptor(() => writeAndSync(temporary, text, mode)));
    // The umask has applied to the mode that the file was made with.
    if (mode !== undefined) await chmod(temporary, mode).catch(noop);
    await persist(() => (check(), rename(temporary, file)));
  } catch (error) {
    await unlink(temporary).catch(noop);
    throw error;
  }
  formerModes.delete(file);
  await syncFolder(dirname(file));
}

/** Gives whether there was such a file. */
export async function removeFile(file: string, check: () => void): Promise<boolean> {
  const mode = await modeOf(file);
  if (formerModes.size === MAX_FORMER_MODES) formerModes.clear();
  if (mode !== undefined) formerModes.set(file, mode);
  const removed = await persist(() => (check(), unlink(file))).then(() => true, unlessMissing);
  if (removed) await syncFolder(dirname(file));
  return removed ?? false;
}

/** Runs an action that adds something to `folder`, and makes the folder if the action misses it. */
export async function inFolder<T>(folder: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    unlessMissing(error);
  }
  const first = await mkdir(folder, { recursive: true });
  for (let made = folder; first && made.length >= first.length; made = dirname(made))
    await syncFolder(dirname(made));
  return action();
}

async function writeAndSync(file: string, text: string, mode: number | undefined): Promise<void> {
  const handle = await open(file, 'w', mode);
  try {
    await handle.writeFile(text);
    await handle.sync().catch(explainSync);
  } finally {
    await handle.close();
  }
}

function explainSync(cause: unknown): never {
  if (codeOf(cause) !== 'ERR_ACCESS_DENIED') throw cause;
  throw new Error(
    "Node's permission model forbids fsync, without which a fileStore cannot put a value on disk. Run Node without the permission model, or use another store.",
    { cause },
  );
}

const syncTurns = new Turns();
/** For each folder, the sync that has not begun. */
const nextSyncs = new Map<string, Promise<void>>();

/** A file's name is on disk only once its folder is. Changes that are made during one sync share the next. */
function syncFolder(folder: string): Promise<void> {
  const next =
    nextSyncs.get(folder) ??
    syncTurns.take(folder, () => (nextSyncs.delete(folder), syncNow(folder)));
  nextSyncs.set(folder, next);
  return next;
}

/** Windows cannot be asked for this. */
async function syncNow(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  await withDescriptor(async () => {
    const handle = await open(folder, 'r');
    try {
      await handle.sync();
    } catch (error) {
      // Some network file systems cannot sync a folder either.
      if (!['EINVAL', 'ENOTSUP'].includes(codeOf(error))) explainSync(error);
    } finally {
      await handle.close();
    }
  });
}
