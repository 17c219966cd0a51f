// Runs a task for each item on the workers, with a checkpoint in Redis. It prints each event, then the
// result or the error, and has to exit by itself.
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { graph } from 'taskloom';
import { remote } from 'taskloom/bullmq';
import { redisStore } from 'taskloom/redis-store';

const [port, queueName, slowMs] = process.argv.slice(2);
const say = (line) => process.stdout.write(`${line}\n`);

const connection = { host: '127.0.0.1', port: Number(port) };
const client = new Redis(connection);
const queue = new Queue(queueName, { connection });
const work = remote(queue, 'work', { jobId: ({ id }) => `batch:${id}` });

say('started');
try {
  const { all } = await graph()
    .task('ids', () => [...'abcdefghij'])
    .each('all', 'ids', (id) => work({ id, ms: 'efgh'.includes(id) ? Number(slowMs) : 100 }), {
      concurrency: 4,
    })
    .run({
      checkpoint: { store: redisStore(client, { lease: 1000 }), key: 'batch', ifChanged: 'refuse' },
      onEvent: ({ type, id, status }) => say(`${status ?? type} ${id}`),
    });
  say(`result ${all}`);
} catch (error) {
  say(`error ${error.message}`);
} finally {
  await queue.close();
  client.disconnect();
}
