// What `remote` and `serve` say to each other through a job. Jobs outlive processes, so later
// releases must still read this. See docs/bullmq.md.
import { z } from 'zod';
import { isObject } from '../support/check.js';
import {
  classOf,
  isError,
  MAX_CAUSES,
  messageOf,
  readableFields,
  throughJson,
} from '../support/plain.js';

/** A job's data. The argument is wrapped because JSON has no `undefined`. */
export const Request = z.object({ taskloom: z.literal(1), arg: z.unknown().optional() });

/** A job's return value. */
export const Reply = z.object({ taskloom: z.literal(1), value: z.unknown().optional() });

/**
 * The line in a job's log that cancels it. Unlike an event it stays until the job is removed, so
 * it reaches whichever worker has the job, now or later.
 */
export const CANCELLED = 'taskloom: cancelled';

/** The start of the log line that has a handler's error, whose name BullMQ does not keep. */
const FAILED = 'taskloom: failed ';
interface Failure {
  name: string;
  message: string;
  stack?: string | undefined;
  /** Those of 0.1.0 lack this and `cause`. A cause that is no error is among the fields. */
  fields?: Record<string, unknown> | undefined;
  cause?: Failure | undefined;
}

const Failure: z.ZodType<Failure> = z.object({
  name: z.string(),
  message: z.string(),
  stack: z.string().optional(),
  fields: z.record(z.string(), z.unknown()).optional(),
  cause: z.lazy(() => Failure).optional(),
});

/** An HTTP client's error may hold a whole request and its socket, so only small plain data goes. */
const MAX_FIELD = 16_000;

function travels(value: unknown): boolean {
  if (isObject(value) && !['Object', 'Array', 'Date'].includes(classOf(value))) return false;
  return JSON.stringify(throughJson(value))?.length <= MAX_FIELD;
}

export function describeFailure(error: unknown, depth = 0): Failure {
  const { name, stack, cause } = Object(error) as Partial<Error>;
  const fields = [...readableFields(error), ['cause', cause] as const].filter(
    ([key, value]) => !['name', 'message', 'stack'].includes(key) && travels(value),
  );
  return {
    name: typeof name === 'string' ? name : 'Error',
    message: typeof error === 'string' ? error : messageOf(error),
    stack: typeof stack === 'string' ? stack : undefined,
    fields: Object.fromEntries(fields),
    cause: isError(cause) && depth < MAX_CAUSES ? describeFailure(cause, depth + 1) : undefined,
  };
}

export function failureLine(error: unknown): string {
  return FAILED + JSON.stringify(describeFailure(error));
}

function toError({ name, message, stack = `${name}: ${message}`, fields, cause }: Failure): Error {
  const error = new Error(message, cause && { cause: toError(cause) });
  return Object.assign(error, fields, { name, stack });
}

/** The handler's error, if the log has one. A job that BullMQ itself failed has none. */
export function failureIn(log: readonly string[]): Error | undefined {
  const line = log.findLast((each) => each.startsWith(FAILED));
  return line === undefined
    ? undefined
    : toError(Failure.parse(JSON.parse(line.slice(FAILED.length))));
}

/** BullMQ refuses ids that are whole numbers or have a colon. Each handler has its own ids. */
export function stableJobId(name: string, id: string): string {
  return `taskloom-${encodeURIComponent(JSON.stringify([name, id]))}`;
}
