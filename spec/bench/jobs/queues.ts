import { check, type BenchJob, type Round } from '../job.js';
import { startRedis, type Redis } from '../redis.js';

const CONCURRENCY = 16;

/** The worker runs in the same process. Every round adds all its jobs at once and awaits them. */
function contender(
  load: (connection: Redis['connection']) => Promise<(n: number) => PromiseLike<unknown>>,
) {
  return async (size: number): Promise<Round> => {
    const { connection, server } = await startRedis();
    process.on('exit', () => server.kill('SIGKILL')).on('SIGTERM', () => process.exit(1));
    const call = await load(connection);
    return async () =>
      check((await Promise.all(Array.from({ length: size }, (_, n) => call(n)))).at(-1), size - 1);
  };
}

export const queueJobs: Record<string, BenchJob> = {
  bullmq: {
    title: 'No-op jobs through Redis, on a worker with 16 slots',
    size: 2000,
    contenders: {
      taskloom: contender(async (connection) => {
        const { Queue } = await import('bullmq');
        const { remote, serve } = await import('taskloom/bullmq');
        serve('bench', { echo: async (n: number) => n }, { connection, concurrency: CONCURRENCY });
        return remote(new Queue('bench', { connection }), 'echo');
      }),
      'BullMQ, add and wait': contender(async (connection) => {
        const { Queue, QueueEvents, Worker } = await import('bullmq');
        new Worker('bench', async ({ data }) => data.n, { connection, concurrency: CONCURRENCY });
        const queue = new Queue('bench', { connection }).setMaxListeners(0);
        const events = new QueueEvents('bench', { connection });
        await events.waitUntilReady();
        return async (n) => (await queue.add('echo', { n })).waitUntilFinished(events);
      }),
    },
  },
};
