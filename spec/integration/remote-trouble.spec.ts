// `remote` and `serve` when queues and workers are closed, Redis goes away, or results are large.
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { map, sleep } from 'taskloom';
import { remote, serve } from 'taskloom/bullmq';
import { startRedis } from '../bench/redis';
import { hang, throwing } from '../support/harness';
import { until } from '../support/programs';
import { startProxy } from '../support/proxy';

let redis, admin, connection, open;

beforeAll(async () => {
  redis = await startRedis();
  ({ connection } = redis);
  admin = new Redis(connection);
});
afterAll(() => (admin.disconnect(), redis.stop()));
beforeEach(() => ((open = []), admin.flushall()));
afterEach(async () => {
  for (const each of open.reverse()) await each.close();
});

const keep = (each) => open[open.push(each) - 1];
const newQueue = (options = connection) =>
  keep(new Queue('jobs', { connection: options }).on('error', () => {}));
const work = (handlers, options) => keep(serve('jobs', handlers, { connection, ...options }));
const waiting = () => admin.llen('bull:jobs:wait');

test('a Queue on a plain ioredis client works', async () => {
  const client = new Redis(connection);
  keep({ close: () => client.disconnect() });
  work({ double: (n) => n * 2 });
  expect(await remote(newQueue(client), 'double')(21)).toBe(42);
});

test('a version whose workers cannot cancel is refused at the call', () => {
  const queue = newQueue();
  const { cancelJob } = Worker.prototype;
  Worker.prototype.cancelJob = undefined;
  try {
    expect(() => remote(queue, 'a')).toThrow('taskloom/bullmq needs BullMQ 6, or a BullMQ 5');
    expect(() => serve('jobs', {}, { connection })).toThrow('taskloom/bullmq needs BullMQ 6');
  } finally {
    Worker.prototype.cancelJob = cancelJob;
  }
});

test("a handler's error keeps its plain fields and its causes", async () => {
  const cause = Object.assign(new RangeError('no funds', { cause: { balance: 0 } }), { code: 7 });
  const fields = { code: 'E_FUNDS', details: { retry: false } };
  const others = { socket: admin, big: 1n, huge: 'x'.repeat(100_000) };
  const circle = new Error('circle');
  circle.cause = circle;
  Object.defineProperty(circle, 'body', { enumerable: true, get: throwing(new Error('read')) });
  work({
    pay: throwing(Object.assign(new Error('declined', { cause }), fields, others)),
    circle: throwing(circle),
  });
  const queue = newQueue();
  const { reason } = await remote(queue, 'pay')().settled();
  expect({ ...reason }).toEqual({ name: 'Error', ...fields });
  expect([reason.cause.name, reason.cause.stack, reason.cause.code, reason.cause.cause]).toEqual([
    'RangeError',
    cause.stack,
    7,
    { balance: 0 },
  ]);
  await expect(remote(queue, 'circle')()).rejects.toThrow('circle');
});

test.each([false, true])(
  'a forced close aborts the running handlers, and another worker runs their jobs (closing already: %s)',
  async (closing) => {
    const quick = { lockDuration: 300, stalledInterval: 200 };
    const first = jest.fn((_, signal) => hang(signal));
    const worker = work({ job: first }, quick);
    const call = remote(newQueue(), 'job')();
    await until(() => first.mock.calls.length);
    if (closing) worker.close();
    await worker.close(true);
    expect(first.mock.calls[0][1].aborted).toBe(true);
    work({ job: () => 'second' }, quick);
    expect(await call).toBe('second');
  },
);

test('a blocked event loop is not mistaken for a silent Redis', async () => {
  work({ echo: (value) => value });
  const echo = remote(newQueue(), 'echo', { connectionTimeout: 300 });
  await echo(0);
  const call = echo(1);
  await new Promise((resolve) => setImmediate(resolve));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700);
  expect(await call).toBe(1);
});

test('a call with a jobId that is cancelled at once still withdraws the job of an earlier process', async () => {
  const queue = newQueue();
  await queue.add('run', { taskloom: 1 }, { jobId: 'taskloom-%5B%22run%22%2C%22same%22%5D' });
  const call = remote(queue, 'run', { jobId: 'same' })();
  call.cancel('stop');
  expect([(await call.settled()).reason, await waiting()]).toEqual(['stop', 0]);
});

describe('closing the queue', () => {
  test.each([0, 1, 2, 5, 100])(
    '%d ms after a call, just after its cancel, leaves no job',
    async (ms) => {
      const queue = newQueue();
      await queue.waitUntilReady();
      const call = remote(queue, 'never')();
      await sleep(ms);
      call.cancel('stop');
      await Promise.all([queue.close(), queue.close()]);
      expect([(await call.settled()).reason, await waiting()]).toEqual(['stop', 0]);
    },
  );

  test('after a cancel waits for the running handler to stop', async () => {
    const handler = jest.fn((_, signal) => hang(signal));
    work({ handler });
    const queue = newQueue();
    const call = remote(queue, 'handler')();
    await until(() => handler.mock.calls.length);
    call.cancel();
    await queue.close();
    expect(handler.mock.calls[0][1].aborted).toBe(true);
  });

  test('rejects the other calls and withdraws their jobs, except those with a jobId', async () => {
    const queue = newQueue();
    const calls = [{}, { jobId: 'stable' }].map((options) =>
      remote(queue, 'never', options)().settled().start(),
    );
    await until(async () => (await waiting()) === 2);
    await queue.close();
    for (const call of calls)
      expect((await call).reason.message).toBe(
        'The queue "jobs" was closed before its call had ended',
      );
    expect(await admin.lrange('bull:jobs:wait', 0, -1)).toEqual([
      expect.stringContaining('stable'),
    ]);
  });
});

describe.each([[{ enableOfflineQueue: false }], [{ maxRetriesPerRequest: 1 }]])(
  'with %j',
  (options) => {
    async function callAndCut(connectionTimeout, callOptions) {
      const proxy = keep(await startProxy(connection));
      const queue = newQueue({ ...proxy.connection, ...options, retryStrategy: () => 50 });
      await queue.waitUntilReady();
      const call = remote(queue, 'charge', { connectionTimeout })(undefined, callOptions);
      const ended = call.settled().start();
      await until(waiting);
      proxy.cut();
      return { proxy, call, ended };
    }

    test('a call outlasts a short outage', async () => {
      const { proxy, ended } = await callAndCut(10_000);
      await sleep(1500);
      proxy.mend();
      work({ charge: () => 'done' });
      expect((await ended).value).toBe('done');
    });

    test('a cancel that cannot reach Redis says so, and withdraws the job when Redis is back', async () => {
      const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
      const { proxy, call, ended } = await callAndCut(300);
      call.cancel('stop');
      expect((await ended).reason).toBe('stop');
      expect(logged.mock.calls.map(([{ message }]) => message)).toEqual([
        expect.stringContaining('The job "charge" may still run: Redis did not answer'),
      ]);
      logged.mockRestore();
      proxy.mend();
      await until(async () => (await waiting()) === 0);
    });
  },
);

test.each([
  [1_000_000, 100],
  [20_000, 2500],
])('results of %d bytes, %d times, do not pile up in the event stream', async (size, count) => {
  work({ big: () => 'x'.repeat(size) }, { concurrency: 4 });
  const big = remote(newQueue(), 'big');
  await map(Array(count), () => big().andThen(() => {}), { concurrency: 4 });
  expect(await admin.memory('USAGE', 'bull:jobs:events', 'SAMPLES', 0)).toBeLessThan(10_000_000);
});
