// A lock is a folder with one file, which has a name of its own and says who holds the lock.
//
// The folder is prepared under another name and then renamed. A rename fails on a folder that has a
// file, so only one taker succeeds. To free a dead holder's lock, a waiter deletes that holder's file
// by name, which cannot harm the lock of whoever was quicker.
//
// proper-lockfile does not fit: it judges a holder by renewals alone, so a blocked event loop loses
// the lock; two waiters can both remove a stale lock; and it listens for signals. The packages
// for the kernel's file locks are native addons, which do not survive a bundler.
import { randomUUID } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { mkdir, readdir, rename, rm, rmdir, stat, unlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import * as timers from 'node:timers';
import type { CheckpointLock } from '../graph/checkpoint/types.js';
import { quote } from '../support/check.js';
import { noop } from '../support/observe.js';
import {
  codeOf,
  inFolder,
  readText,
  temporaryName,
  unlessMissing,
  withDescriptor,
} from './disk.js';
import { currentOwner, isAlive, type Owner } from './owner.js';

/** How long a holder that cannot be looked up, as in another container, keeps a lock that it does not renew. */
const LEASE = 10_000;
const RENEW_EVERY = 1000;

/** Other processes judge the renewals by real time, and fake timers that run to the end would never get there. */
const { setInterval, clearInterval } = timers;

type Content = Owner & { readonly taskloom: 1; readonly holder: string };

const READ_ONLY = ['EACCES', 'EPERM', 'EROFS', 'ERR_ACCESS_DENIED'];

/** Throws if `token` is that of a lock that is lost. Keyv passes a time to live in its place. */
export function checkHeld(token: unknown): void {
  if (typeof token === 'function') token();
}

/** Takes the lock, or gives the name of its holder. */
export async function takeLock(folder: string, holder: string): Promise<CheckpointLock | string> {
  const staged = temporaryName(folder);
  const name = `${randomUUID()}.json`;
  const content = (): string =>
    JSON.stringify({ taskloom: 1, holder, ...currentOwner() } satisfies Content);
  try {
    await inFolder(dirname(folder), () => mkdir(staged));
  } catch (error) {
    if (!READ_ONLY.includes(codeOf(error))) throw error;
    // A run that cannot write can still use what is saved, once no other run is changing it.
    const free = { signal: new AbortController().signal, release: noop };
    return (await liveHolder(folder, Date.now()).catch(noop)) ?? free;
  }
  try {
    await withDescriptor(() => writeFile(join(staged, name), content()));
    // The file system's own clock, since the clocks of two machines may differ.
    const { mtimeMs: now } = await stat(join(staged, name));
    for (let attempt = 1; ; attempt++) {
      try {
        await rename(staged, folder);
        return holdLock(join(folder, name), content());
      } catch (error) {
        // Windows answers EPERM for any folder that exists.
        if (!['ENOTEMPTY', 'EEXIST', 'EPERM'].includes(codeOf(error)) || attempt > 100) throw error;
      }
      const other = await liveHolder(folder, now);
      if (other !== undefined) return other;
    }
  } finally {
    await rm(staged, { recursive: true, force: true });
  }
}

/** The name of the holder, if that is alive. Otherwise the lock is removed. */
async function liveHolder(folder: string, now: number): Promise<string | undefined> {
  for (const name of (await withDescriptor(() => readdir(folder)).catch(unlessMissing)) ?? []) {
    const file = join(folder, name);
    const renewed = (await stat(file).catch(unlessMissing))?.mtimeMs;
    const text = await readText(file);
    if (renewed === undefined || text === undefined) continue;
    const content = parseContent(text);
    if ((content && isAlive(content, renewed)) ?? now - renewed < LEASE)
      return String(content?.holder ?? 'an unknown process');
    await unlink(file).catch(unlessMissing);
  }
  await rmdir(folder).catch(noop);
  return undefined;
}

/** A power cut can leave the file empty. */
function parseContent(text: string): Content | undefined {
  try {
    const content = JSON.parse(text) as Content;
    return content.taskloom === 1 ? content : undefined;
  } catch {
    return undefined;
  }
}

/** Tells a folder from one that has been deleted and made again. */
function identityOf(folder: string): string {
  const stats = statSync(folder, { throwIfNoEntry: false });
  return `${stats?.ino} ${stats?.birthtimeMs}`;
}

/** The calls here are synchronous, so that no queue of saves can delay them. */
function holdLock(file: string, content: string): CheckpointLock {
  const lost = new AbortController();
  const root = dirname(dirname(file));
  let store = identityOf(root);
  let released = false;

  /** A task such as `clean` may delete the whole store. That is no takeover, unless another run was quicker. */
  function retake(): boolean {
    const staged = temporaryName(dirname(file));
    try {
      if (released || identityOf(root) === store) return false;
      mkdirSync(staged, { recursive: true });
      writeFileSync(join(staged, basename(file)), content);
      renameSync(staged, dirname(file));
      store = identityOf(root);
      return true;
    } catch {
      return false;
    }
  }

  function check(): void {
    if (lost.signal.aborted || existsSync(file) || retake()) return;
    clearInterval(renewal);
    lost.abort(new Error(`the lock ${quote(dirname(file))} was removed or taken over`));
  }

  const renewal = setInterval(() => {
    try {
      // A write, unlike utimes, takes its time from the file server. The file starts with this byte already.
      writeFileSync(file, '{', { flag: 'r+' });
    } catch {
      // A store that is being deleted must not be made again under the deleter's hands.
      if (existsSync(root)) check();
    }
  }, RENEW_EVERY).unref();

  return {
    get signal() {
      check();
      return lost.signal;
    },
    token: () => (check(), lost.signal.throwIfAborted()),
    release() {
      released = true;
      clearInterval(renewal);
      rmSync(file, { force: true });
      try {
        rmdirSync(dirname(file));
      } catch {
        // The next holder has the folder already.
      }
    },
  };
}
