// A lock is a Redis key that holds the name of its holder, and expires unless the holder renews it.
//
// redis-semaphore and redlock keep such a key too. Neither tells who holds a lock, nor checks the
// lock in the same step as a write, which is what keeps a stalled holder from doing harm.
import type { CheckpointLock } from '../graph/checkpoint/types.js';
import { quote } from '../support/check.js';
import { noop } from '../support/observe.js';
import { now, setTimer } from '../support/time.js';
import { outlast, type RedisClient } from './client.js';

/** The holder may take its own lock again, since ioredis repeats a command whose reply was lost. */
const TAKE = `local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return holder end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return ARGV[1]`;

/** The start of a script that does nothing, and answers -1, unless ARGV[1] holds the lock KEYS[1]. */
const IF_HELD = `if redis.call('GET', KEYS[1]) ~= ARGV[1] then return -1 end `;
const RENEW = `return redis.call('PEXPIRE', KEYS[1], ARGV[2])`;
const RELEASE = `return redis.call('DEL', KEYS[1])`;

/** A holder soon learns that Redis has restarted without its data, however long the lease is. */
const MAX_RENEWAL_GAP = 1000;

/** The token of a lock. It runs a script in one step with the check that the lock is held. */
export interface Token {
  /** The script finds `keys` from KEYS[2] on, and `values` from ARGV[2] on. */
  whileHeld(script: string, keys: string[], values: string[]): Promise<unknown>;
}

/** Takes the lock, or gives the name of its holder. */
export async function takeLock(
  client: RedisClient,
  key: string,
  holder: string,
  lease: number,
): Promise<CheckpointLock | string> {
  // A reply that was long on its way leaves little of the lease, so the lock is taken once more.
  for (let attempt = 1; ; attempt++) {
    const asked = now();
    const found = await outlast(client, lease, () => client.eval(TAKE, 1, key, holder, `${lease}`));
    if (found !== holder) return String(found);
    if (now() - asked < lease / 2 || attempt === 3)
      return holdLock(client, key, holder, lease, asked + lease);
  }
}

/** `expiry` counts from when a command was sent, so the holder gives up before Redis frees the lock. */
function holdLock(
  client: RedisClient,
  key: string,
  holder: string,
  lease: number,
  expiry: number,
): CheckpointLock {
  const lost = new AbortController();
  let clearTimer = noop;
  let renewing = false;

  function lose(why: string): void {
    clearTimer();
    lost.abort(new Error(`the Redis key ${quote(key)} ${why}`));
  }

  function isHeld(): boolean {
    if (!lost.signal.aborted && now() >= expiry) {
      lose(
        `was not renewed within its lease of ${lease} ms, because Redis was away or this process was stalled`,
      );
    }
    return !lost.signal.aborted;
  }

  async function whileHeld(script: string, keys: string[], values: string[]): Promise<unknown> {
    if (isHeld()) {
      const answer = await client.eval(
        IF_HELD + script,
        keys.length + 1,
        ...[key, ...keys, holder, ...values],
      );
      if (Number(answer) !== -1) return answer;
      lose('has expired or was deleted');
    }
    throw lost.signal.reason;
  }

  function renew(): void {
    const asked = now();
    renewing = true;
    whileHeld(RENEW, [], [`${lease}`])
      .then(() => (expiry = asked + lease), noop)
      .finally(() => (renewing = false));
  }

  function wait(): void {
    clearTimer = setTimer(
      () => {
        if (!isHeld()) return;
        if (!renewing) renew();
        wait();
      },
      Math.min(lease / 4, MAX_RENEWAL_GAP, Math.max(1, expiry - now())),
    );
  }

  wait();
  return {
    get signal() {
      isHeld();
      return lost.signal;
    },
    token: { whileHeld } satisfies Token,
    release() {
      clearTimer();
      return client.eval(IF_HELD + RELEASE, 1, key, holder);
    },
  };
}
