import { messageOf } from './plain.js';

/** Node's codes for a socket that broke, or could not be opened for now. */
const SOCKET_CODES = [
  'ECONNREFUSED',
  'ECONNRESET',
  'ECONNABORTED',
  'EPIPE',
  'ETIMEDOUT',
  'EHOSTUNREACH',
  'ENETUNREACH',
  'EAI_AGAIN',
];

/** The codes with which Redis starts a reply while it loads, runs a long script or fails over. */
const REPLY_CODES = ['LOADING', 'BUSY', 'READONLY', 'TRYAGAIN', 'CLUSTERDOWN', 'MASTERDOWN'];

/**
 * How the messages start with which ioredis, node-redis and BullMQ say that a connection is down.
 * These errors have no code, and a minifier renames their classes.
 */
const CLIENT_MESSAGES = [
  'Connection is closed',
  'Command timed out',
  'Reached the max retries per request limit',
  "Stream isn't writeable",
  "Cluster isn't ready",
  'Failed to refresh slots cache',
  'Too many Cluster redirections',
  'Command cannot be queued during a connection handoff',
  'The client is offline',
  'Socket closed unexpectedly',
];

/** Whether a command failed because Redis is away for now. A user's text inside a message does not count. */
export function isOutage(error: unknown): boolean {
  const { code = '', name } = Object(error) as NodeJS.ErrnoException;
  const message = messageOf(error);
  return (
    SOCKET_CODES.includes(code) ||
    REPLY_CODES.includes(replyCode(message)) ||
    name === 'ConnectionClosedError' ||
    CLIENT_MESSAGES.some((start) => message.startsWith(start))
  );
}

/** Before version 7, Redis wraps the reply to a command inside a script in an error of the script. */
function replyCode(message: string): string {
  const inScript = /^ERR Error running script \(call to f_\w+\): (?:@user_script: ?\d+: )+-?(\w+)/;
  return inScript.exec(message)?.[1] ?? message.split(' ', 1)[0];
}
