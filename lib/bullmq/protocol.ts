// What `remote` and `serve` say to each other through a job. Jobs outlive processes, so later
// releases must still read this. See docs/bullmq.md.
import { z } from 'zod';
import { messageOf } from '../graph/errors.js';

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
const Failure = z.object({ name: z.string(), message: z.string(), stack: z.string().optional() });

export function describeFailure(error: unknown): z.infer<typeof Failure> {
  const { name, stack } = Object(error) as Partial<Error>;
  return {
    name: typeof name === 'string' ? name : 'Error',
    message: typeof error === 'string' ? error : messageOf(error),
    stack: typeof stack === 'string' ? stack : undefined,
  };
}

export function failureLine(error: unknown): string {
  return FAILED + JSON.stringify(describeFailure(error));
}

/** The handler's error, if the log has one. A job that BullMQ itself failed has none. */
export function failureIn(log: readonly string[]): Error | undefined {
  const line = log.findLast((each) => each.startsWith(FAILED));
  if (line === undefined) return undefined;
  const {
    name,
    message,
    stack = `${name}: ${message}`,
  } = Failure.parse(JSON.parse(line.slice(FAILED.length)));
  return Object.assign(new Error(message), { name, stack });
}

/** BullMQ refuses ids that are whole numbers or have a colon. Each handler has its own ids. */
export function stableJobId(name: string, id: string): string {
  return `taskloom-${encodeURIComponent(JSON.stringify([name, id]))}`;
}
