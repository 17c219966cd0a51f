// Who holds a lock, and whether that process is still alive.
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, uptime } from 'node:os';
import { codeOf } from './disk.js';

/** A thread on Linux, and a process elsewhere. These fields are stored in the lock. */
export interface Owner {
  /** Ids can be looked up only within one scope: one boot and pid namespace, or else one host name. */
  readonly scope: string;
  readonly id: number;
  /** On Linux, the clock tick at which the thread started, since ids are used again. */
  readonly started?: string;
}

/** The state and start time in a line of /proc/…/stat. The name before them may hold any text. */
function parseStat(line: string): { state: string; started: string } {
  const fields = line.slice(line.lastIndexOf(')') + 2).split(' ');
  return { state: fields[0], started: fields[19] };
}

let self: Owner | undefined;

export function currentOwner(): Owner {
  if (self) return self;
  try {
    const line = readFileSync('/proc/thread-self/stat', 'utf8');
    // A /proc that was mounted for another pid namespace knows this process by another id.
    if (readlinkSync('/proc/self') === `${process.pid}`) {
      const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
      const scope = `${boot} ${readlinkSync('/proc/self/ns/pid')}`;
      return (self = { scope, id: parseInt(line), started: parseStat(line).started });
    }
  } catch (error) {
    if (['EMFILE', 'ENFILE'].includes(codeOf(error))) throw error;
  }
  // On Linux, containers may share a host name and not their ids. An empty scope matches no other.
  return (self = { scope: process.platform === 'linux' ? '' : hostname(), id: process.pid });
}

/**
 * Whether the owner is alive, or `undefined` if this process cannot tell. `lastSeen` is the time
 * at which the owner last renewed its lock.
 */
export function isAlive({ scope, id, started }: Owner, lastSeen: number): boolean | undefined {
  if (!scope || scope !== currentOwner().scope || !(id > 0)) return undefined;
  try {
    process.kill(id, 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false;
  }
  // After a restart of the machine, another process may have the id.
  if (started === undefined) return lastSeen > Date.now() - uptime() * 1000;
  try {
    const now = parseStat(readFileSync(`/proc/${id}/stat`, 'utf8'));
    // A zombie has been killed, and waits only for its parent to notice.
    return now.started === started && now.state !== 'Z';
  } catch {
    // /proc may hide the processes of other users.
    return undefined;
  }
}
