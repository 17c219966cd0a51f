// A worker process. It prints a line for each start, end and abort of a handler.
import { sleep } from 'taskloom';
import { serve } from 'taskloom/bullmq';

const [port, queueName] = process.argv.slice(2);
const say = (line) => process.stdout.write(`${line}\n`);

async function work({ id, ms, inputs = {} }, signal) {
  say(`start ${id}`);
  signal.addEventListener('abort', () => say(`abort ${id}`));
  await sleep(ms, { signal });
  say(`end ${id}`);
  return `${id}(${Object.values(inputs)})`;
}

const connection = { host: '127.0.0.1', port: Number(port) };
const options = { connection, concurrency: 2, lockDuration: 1000, stalledInterval: 500 };
const worker = serve(queueName, { work }, options);
await worker.on('error', ({ message }) => say(`error ${message}`)).waitUntilReady();
say('ready');
