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

/** The classes of ioredis, node-redis and BullMQ for a connection that is down. */
const CLASSES = [
  'MaxRetriesPerRequestError',
  'ClusterAllFailedError',
  'ClientOfflineError',
  'SocketClosedUnexpectedlyError',
  'ConnectionClosedError',
];

/** ioredis gives these errors neither a code nor a class, so the whole message stands for one. */
const MESSAGES = [
  'Connection is closed.',
  'Command timed out',
  "Stream isn't writeable and enableOfflineQueue options is false",
  "Cluster isn't ready and enableOfflineQueue options is false",
  'Command cannot be queued during a connection handoff because enableOfflineQueue is false',
];

/** How ioredis passes on the last reply, once it has given up on a cluster. */
const REDIRECTED = 'Too many Cluster redirections. Last error: ';

/** Whether a command failed because Redis is away for now. No text that a user chose can make it so. */
export function isOutage(error: unknown): boolean {
  const { code, constructor } = Object(error) as NodeJS.ErrnoException;
  const message = messageOf(error);
  const isReply = ['ReplyError', 'SimpleError', 'BlobError', 'ErrorReply'].includes(
    constructor?.name,
  );
  if (isReply) return REPLY_CODES.includes(replyCode(message));
  return (
    SOCKET_CODES.includes(code as string) ||
    CLASSES.includes(constructor?.name) ||
    MESSAGES.includes(message) ||
    message.startsWith(REDIRECTED)
  );
}

/** Before version 7, Redis wraps the reply to a command inside a script in an error of the script. */
function replyCode(message: string): string {
  const inScript = /^ERR Error running script \(call to f_\w+\): (?:@user_script: ?\d+: )+-?(\w+)/;
  return inScript.exec(message)?.[1] ?? message.split(' ', 1)[0];
}
