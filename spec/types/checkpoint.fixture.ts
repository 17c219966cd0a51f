import { Cluster, Redis } from 'ioredis';
import Keyv from 'keyv';
import { graph, type Checkpoint, type CheckpointStore } from 'taskloom';
import { fileStore } from 'taskloom/file-store';
import { redisStore } from 'taskloom/redis-store';
import { z } from 'zod';
import { exactly } from './expect.js';

declare const checkpoint: Checkpoint;
export const stores: CheckpointStore[] = [
  new Map(),
  new Keyv(),
  fileStore('.'),
  redisStore(new Redis()),
  redisStore(new Cluster([]), { prefix: '{a}', lease: undefined }),
  { get() {}, set: (_key, _record, token) => token, delete() {} },
];

const job = graph()
  .input('id', z.number())
  .task('a', () => '1', { output: z.coerce.number(), reuseIf: (n) => (exactly<number>()(n), true) })
  .task('b', () => 1, { fallback: () => null, reuseIf: (n) => (exactly<number | null>()(n), true) })
  .task('c', () => 1, {
    fallback: (error) => (error ? null : 0),
    reuseIf: async (n) => n !== null,
  });
const { results } = await job.readCheckpoint(checkpoint);
exactly<number | undefined>()(results.a);
exactly<number | null | undefined>()(results.c);
// @ts-expect-error an input is not saved
void results.id;

declare const create: (signal: AbortSignal) => Promise<{ id: string }>;
declare const destroy: (server: { id: string }) => Promise<void>;
declare const exists: (server: { id: string }) => boolean;
graph().task('a', (signal) => create(signal), { undo: destroy, reuseIf: exists });
// @ts-expect-error the undo is for another kind of value
graph().task('a', () => 1, { undo: destroy });
