// Coordinators and workers as real processes, on a real Redis.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { Queue } from 'bullmq';
import { remote } from 'taskloom/bullmq';
import { startRedis } from '../bench/redis';
import { until, useFolder } from '../support/programs';

const file = useFolder();
const RESULT = 'result e(b(a()),c(a()),d())';
let redis;
let queue;
let children;

beforeEach(async () => {
  redis = await startRedis();
  queue = new Queue('jobs', { connection: redis.connection }).on('error', () => {});
  children = [];
});

afterEach(async () => {
  for (const child of children) child.kill('SIGKILL');
  await queue.getBackend().close(true);
  await redis.stop();
});

function start(program, ...args) {
  const child = spawn(
    process.execPath,
    [`spec/integration/programs/${program}.js`, redis.connection.port, 'jobs', ...args],
    { stdio: ['ignore', 'pipe', 'inherit'] },
  );
  const lines = [];
  let closed = false;
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  children.push(child.on('close', () => (closed = true)));
  return {
    lines,
    says: (line) => until(() => lines.includes(line)),
    exits: async () => (await until(() => closed), child.exitCode),
    kill: (signal = 'SIGKILL') => child.kill(signal),
  };
}

async function startWorkers(count) {
  const workers = Array.from({ length: count }, () => start('worker'));
  for (const worker of workers) await worker.says('ready');
  return workers;
}

const startCoordinator = (slowMs) => start('coordinator', file(`${redis.connection.port}`), slowMs);
const startsOn = (workers) =>
  workers.flatMap(({ lines }) => lines.filter((line) => line.startsWith('start'))).sort();
const holderOf = (workers, id) =>
  until(() => workers.find(({ lines }) => lines.includes(`start ${id}`)));
const EACH_ONCE = [...'abcde'].map((id) => `start ${id}`);

test('E waits for B, C and D on two workers, and the shared A runs once', async () => {
  const workers = await startWorkers(2);
  const coordinator = startCoordinator(1500);
  expect([await coordinator.exits(), coordinator.lines.at(-1)]).toEqual([0, RESULT]);
  expect(startsOn(workers)).toEqual(EACH_ONCE);
  expect(workers.map((worker) => startsOn([worker]).length > 0)).toEqual([true, true]);
});

test('a cancel reaches a handler in another process', async () => {
  const workers = await startWorkers(2);
  const call = remote(queue, 'work')({ id: 'x', ms: 600_000 });
  const holder = await holderOf(workers, 'x');
  call.cancel('stop');
  await expect(call).rejects.toBe('stop');
  await holder.says('abort x');
  expect(await queue.getJobCountByTypes()).toBe(0);
});

test('the job of a worker that is killed is taken by another', async () => {
  const workers = await startWorkers(2);
  const call = remote(queue, 'work')({ id: 'x', ms: 1000 });
  (await holderOf(workers, 'x')).kill();
  expect([await call, startsOn(workers)]).toEqual(['x()', ['start x', 'start x']]);
});

test('a cancel ends although the only worker was killed, and the job never runs again', async () => {
  const [worker] = await startWorkers(1);
  const call = remote(queue, 'work')({ id: 'x', ms: 600_000 });
  await worker.says('start x');
  worker.kill();
  call.cancel('stop');
  await expect(call).rejects.toBe('stop');
  expect(await queue.getJobCountByTypes()).toBe(0);
});

test('a worker that has lost its job to another aborts its handler', async () => {
  const workers = await startWorkers(2);
  const call = remote(queue, 'work')({ id: 'x', ms: 8000 });
  const frozen = await holderOf(workers, 'x');
  frozen.kill('SIGSTOP');
  await until(() => startsOn(workers).length === 2);
  frozen.kill('SIGCONT');
  await frozen.says('abort x');
  expect(await call).toBe('x()');
});

test.each([
  ['is still in flight', 4000, () => {}],
  [
    'finished with nobody listening',
    2000,
    (workers) => until(() => workers.some(({ lines }) => lines.includes('end d'))),
  ],
])(
  'a coordinator that is killed and restarted runs no saved task twice, nor a job that %s',
  async (_, slowMs, downtime) => {
    const workers = await startWorkers(2);
    const first = startCoordinator(slowMs);
    await first.says('fulfilled b');
    await first.says('fulfilled c');
    first.kill();
    await first.exits();
    expect(first.lines).not.toContain('fulfilled d');
    await downtime(workers);
    const second = startCoordinator(slowMs);
    expect(await second.exits()).toBe(0);
    expect(second.lines).toEqual([
      'given a',
      'given b',
      'given c',
      'start d',
      'fulfilled d',
      'start e',
      'fulfilled e',
      RESULT,
    ]);
    expect([startsOn(workers), await queue.getJobCountByTypes()]).toEqual([EACH_ONCE, 0]);
  },
);

test.each([
  ['is down', false, () => redis.stop()],
  ['is killed midway', true, () => redis.stop()],
  ['freezes midway', true, () => redis.server.kill('SIGSTOP')],
])(
  'if Redis %s, the run fails with a clear error and its process exits',
  async (_, midway, disturb) => {
    if (!midway) await disturb();
    const coordinator = startCoordinator(0);
    if (midway) await until(async () => (await queue.getWaitingCount()) === 2).then(disturb);
    expect(await coordinator.exits()).toBe(0);
    expect(coordinator.lines.at(-1)).toMatch(
      /^error Task "[ad]" failed: Redis did not answer for the queue "jobs" within 1500 ms$/,
    );
  },
);

test('the items of an each run on two workers, and a second coordinator takes over from a killed one', async () => {
  const workers = await startWorkers(2);
  const first = start('batch', 4000);
  await first.says('start all/a');
  const second = start('batch', 4000);
  await second.says('started');
  for (const id of 'efgh') await holderOf(workers, id);
  expect(second.lines).toEqual(['started']);
  first.kill();
  const ids = [...'abcdefghij'];
  expect([await second.exits(), second.lines.at(-1)]).toEqual([
    0,
    `result ${ids.map((id) => `${id}()`)}`,
  ]);
  expect(second.lines.filter((line) => line.startsWith('given all/'))).toHaveLength(4);
  expect(startsOn(workers)).toEqual(ids.map((id) => `start ${id}`));
  expect(workers.map((worker) => startsOn([worker]).length > 0)).toEqual([true, true]);
});
