// Runs "E waits for B, C and D" on the workers, with a checkpoint in files. It prints each event,
// then the result or the error, and has to exit by itself.
import { Queue } from 'bullmq';
import Keyv from 'keyv';
import { KeyvFile } from 'keyv-file';
import { graph } from 'taskloom';
import { remote } from 'taskloom/bullmq';

const [port, queueName, filename, slowMs] = process.argv.slice(2);
const say = (line) => process.stdout.write(`${line}\n`);

const queue = new Queue(queueName, { connection: { host: '127.0.0.1', port: Number(port) } }).on(
  'error',
  () => {},
);
const work = remote(queue, 'work', { jobId: ({ id }) => `run:1:${id}`, connectionTimeout: 1500 });
const step = (id, ms) => (inputs) => work({ id, ms, inputs });

try {
  const { e } = await graph()
    .task('a', [], step('a', 100))
    .task('b', ['a'], step('b', 400))
    .task('c', ['a'], step('c', 400))
    .task('d', [], step('d', Number(slowMs)))
    .task('e', ['b', 'c', 'd'], step('e', 0))
    .run({
      checkpoint: {
        store: new Keyv({
          store: new KeyvFile({ filename, separatedFile: true }),
          throwOnErrors: true,
        }),
        key: 'run:1',
      },
      onEvent: ({ type, id, status }) => say(`${status ?? type} ${id}`),
    });
  say(`result ${e}`);
} catch (error) {
  say(`error ${error.message}`);
} finally {
  await queue.getBackend().close(true);
}
