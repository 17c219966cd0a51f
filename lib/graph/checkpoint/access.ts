import { map } from '../../combinators/map.js';
import { future, type Future } from '../../future/future.js';
import { quote } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { messageOf } from '../../support/plain.js';
import type { Patience } from '../run/patience.js';
import {
  checkStored,
  isAbsent,
  isRemoved,
  REMOVED,
  storeKey,
  type Part,
  type Path,
} from './format.js';
import type { Hold } from './lock.js';
import type { Checkpoint } from './types.js';

/** How many calls a store gets at a time. */
const CONCURRENCY = 16;

/** Calls the store for each item. A store cannot hear a signal, so a cancel does not wait for the calls. */
export function inParallel<Item, T>(
  items: ArrayLike<Item>,
  action: (item: Item) => Promise<T>,
): Future<T[]> {
  const results = new Array<T>(items.length);
  let next = 0;
  async function work(signal: AbortSignal): Promise<void> {
    for (let at; !signal.aborted && (at = next++) < items.length;)
      results[at] = await action(items[at]);
  }
  const workers = Array(Math.min(CONCURRENCY, items.length));
  return map(workers, (_, signal) => future(work(signal))).andThen(() => results);
}

/** A store as one run uses it: under the run's lock, and within its patience once the run is stopping. */
export class StoreAccess {
  /** Set while the run has the lock. */
  hold: Hold | undefined;
  /** Set once the run has lost the lock. Nothing is written from then on. */
  lost: Error | undefined;
  readonly checkpoint: Readonly<Checkpoint>;
  private closed = false;
  /** The writes that the store has not answered, by key. One may land after the run has given up. */
  private readonly writes = new Map<string, Promise<unknown>>();

  constructor(
    { store, key, ifChanged, ifBusy }: Checkpoint,
    private readonly patience: Patience,
  ) {
    this.checkpoint = { store, key, ifChanged, ifBusy };
  }

  keyOf(path: Path, part?: Part): string {
    return storeKey(this.checkpoint.key, path, part);
  }

  /** Throws if the lock is lost. */
  checkLock(): void {
    this.hold?.check();
    if (this.lost) throw this.lost;
  }

  /** Begins no more writes, and gives up the lock once none is under way that the next holder could miss. */
  unlock(): void {
    const { hold, writes } = this;
    this.hold = undefined;
    this.closed = true;
    hold?.leave(writes.size > 0 ? Promise.allSettled(writes.values()) : undefined);
  }

  /** What the store has, or `undefined`. A read from before the stop has no time limit, since nothing waits for it. */
  async get(key: string): Promise<unknown> {
    const stored = await this.fetch(key);
    return isAbsent(stored) ? undefined : stored;
  }

  /** `get` as the store answers it, which spares a promise for each of a large graph's records. */
  fetch(key: string): unknown {
    const answer = this.checkpoint.store.get(key);
    return this.patience.hasBegun ? this.patience.forStore(answer) : answer;
  }

  /** Reads what is stored beside the records. An error names the part and the cause. */
  read<T>(path: Path, part: Part, isWhole: (stored: T) => boolean): Promise<T | undefined> {
    return this.attempt('read', path, part, async (key) => {
      const stored = await this.get(key);
      if (stored === undefined) return undefined;
      checkStored(stored, key, [part]);
      if (!isWhole(stored as T)) throw new Error('the record is damaged');
      return stored as T;
    });
  }

  save(path: Path, part: Part, fields: object): Promise<void> {
    return this.attempt('save', path, part, (key) =>
      this.set(key, { version: 1, kind: part, key, ...fields }),
    );
  }

  erase(path: Path, part: Part): Promise<void> {
    return this.attempt('remove', path, part, (key) => this.clear(key));
  }

  /** `get` for a run that may be stopping. It comes after the run's own write of that key. */
  async getAfterWrite(key: string): Promise<unknown> {
    await this.patience.forStore(this.writes.get(key)?.catch(noop));
    const stored = await this.patience.forStore(this.checkpoint.store.get(key));
    return isAbsent(stored) ? undefined : stored;
  }

  async set(key: string, record: object): Promise<void> {
    // This is how Keyv tells of a failure, unless it is set to throw.
    if ((await this.write('set', key, record)) === false)
      throw new Error("the store's set gave false");
  }

  /** Deletes a key that nothing depends on. */
  async clear(key: string): Promise<void> {
    if ((await this.write('delete', key)) === false && (await this.getAfterWrite(key)))
      throw new Error('the store still has it after delete');
  }

  /**
   * Fulfils only once the key is known to be gone for good. A store's word for that is not enough:
   * Keyv's `delete` gives false for a failure as for a missing key.
   */
  async remove(key: string, wasThere: boolean): Promise<void> {
    const deleted = await this.write('delete', key);
    if ((await this.getAfterWrite(key)) !== undefined)
      throw new Error('the store still has it after delete');
    if (deleted !== false || !wasThere) return;
    // A store that is down may answer just as if the key were missing. It cannot give back a mark.
    await this.set(key, REMOVED);
    if (!isRemoved(await this.patience.forStore(this.checkpoint.store.get(key))))
      throw new Error('the store does not answer reads');
    await this.write('delete', key);
  }

  private async attempt<T>(
    verb: string,
    path: Path,
    part: Part,
    action: (key: string) => Promise<T>,
  ): Promise<T> {
    try {
      return await action(this.keyOf(path, part));
    } catch (cause) {
      const what = `the ${part === 'early' ? 'items' : part} of ${quote(path.join('/'))}`;
      throw new Error(
        `Cannot ${verb} ${what} under ${quote(this.checkpoint.key)}: ${messageOf(cause)}`,
        { cause },
      );
    }
  }

  private write(method: 'set' | 'delete', key: string, ...record: object[]): Promise<unknown> {
    this.checkLock();
    if (this.closed) throw new Error('the run has ended');
    const { writes, hold } = this;
    // Only a store that asks for a further argument gets one: Keyv would take it for a time to live.
    const token = hold?.lock.token;
    const args = token === undefined ? [key, ...record] : [key, ...record, token];
    const { store } = this.checkpoint;
    const write = (async (): Promise<unknown> => Reflect.apply(store[method], store, args))();
    const forget = (): unknown => writes.get(key) === write && writes.delete(key);
    writes.set(key, write);
    write.then(forget, forget);
    return this.patience.forStore(write);
  }
}
