import type { Queue } from 'bullmq';
import { map, type Future } from 'taskloom';
import { remote, serve } from 'taskloom/bullmq';
import { z } from 'zod';
import { exactly } from './expect.js';

declare const queue: Queue;

const count = remote(queue, 'count', {
  input: z.string(),
  output: z.int(),
  jobId: (text) => text.trim(),
});
exactly<Future<number>>()(count('text'));
exactly<number[]>()(await map(['text'], count));
serve(
  'texts',
  {
    count: { input: z.string(), run: (text) => exactly<string>()(text) },
    plain: (n: number, signal) => n + Number(signal.aborted),
  },
  { connection: {} },
);

// @ts-expect-error the argument is typed by its schema
count(1);
