import { Piscina } from 'piscina';
import { recipe } from '../support/docs';
import { until, useFolder } from '../support/programs';

const workerFile = useFolder()(
  'spin.cjs',
  `module.exports = (job) => {
    if (job.started) for (Atomics.store(job.started, 0, 1); ; );
    return require('node:crypto').createHash('md5').update(job).digest('hex').slice(0, 6);
  };`,
);

test('tasks run on threads', async () => {
  const { threads, hashes } = await recipe('CPU-bound tasks on threads', {
    Piscina,
    workerFile,
    files: ['a', 'b'],
  });
  expect(await hashes).toEqual(['0cc175', '92eb5f']);
  await threads.destroy();
});

test('a cancel stops a task that never yields', async () => {
  const started = new Int32Array(new SharedArrayBuffer(4));
  const { threads, hashes } = await recipe('CPU-bound tasks on threads', {
    Piscina,
    workerFile,
    files: [{ started }],
  });
  hashes.start();
  await until(() => Atomics.load(started, 0));
  hashes.cancel('stop');
  await expect(hashes).rejects.toBe('stop');
  await threads.destroy();
});
