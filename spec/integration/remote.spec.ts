// `remote` and `serve` in one process, on a real Redis.
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { all, future, graph, map, retry, sleep, timeout } from 'taskloom';
import { remote, serve } from 'taskloom/bullmq';
import { z } from 'zod';
import { startRedis } from '../bench/redis';
import { recipe } from '../support/docs';
import { hang, listenerCount, throwing } from '../support/harness';
import { until } from '../support/programs';

let redis;
let admin;
let queue;
let workers;

beforeAll(async () => {
  redis = await startRedis();
  admin = new Redis(redis.connection);
});

afterAll(async () => {
  admin.disconnect();
  await redis.stop();
});

beforeEach(async () => {
  await admin.flushall();
  queue = new Queue('jobs', { connection: redis.connection, defaultJobOptions: { attempts: 5 } });
  workers = [];
});

// No spec leaves a job, a log or a connection behind.
afterEach(async () => {
  expect(await queue.getJobCountByTypes()).toBe(0);
  await Promise.all([queue, ...workers].map((each) => each.close()));
  expect(
    (await admin.keys('*')).filter(
      (key) => !/:(meta|id|events|marker|stalled-check|pc)$/.test(key),
    ),
  ).toEqual([]);
  await until(async () => (await admin.client('LIST')).trim().split('\n').length === 1);
});

const work = (handlers, options) =>
  workers.push(
    serve('jobs', handlers, { connection: redis.connection, concurrency: 8, ...options }),
  );
const waitingJob = () => until(async () => (await queue.getWaiting())[0]);

test('values of every JSON kind, and undefined, go there and back', async () => {
  work({ echo: (value) => value });
  const values = [undefined, null, 0, '', false, [1], { a: { b: 'ü\n' } }];
  const { signal } = new AbortController();
  expect(await map(values, remote(queue, 'echo'), { signal })).toEqual(values);
  expect([listenerCount(signal), queue.eventNames()]).toEqual([0, []]);
});

test.each(['RangeError', 'DelayedError'])(
  'a remote %s arrives with its name, message and stack, after one attempt',
  async (name) => {
    const thrown = Object.assign(new Error('out of\nrange'), { name });
    const fail = jest.fn(throwing(thrown));
    work({ fail });
    const { reason } = await remote(queue, 'fail')().settled();
    expect([reason instanceof Error, reason.name, reason.message, reason.stack]).toEqual([
      true,
      name,
      thrown.message,
      thrown.stack,
    ]);
    expect(fail).toHaveBeenCalledTimes(1);
  },
);

test('schemas check both directions, and transform once', async () => {
  const Length = z.object({ text: z.string().transform((text) => text.length) });
  const run = jest.fn(({ text }) => ({ length: text }));
  work({ measure: { input: Length, run } });
  expect(await remote(queue, 'measure', { input: Length })({ text: 'four' })).toEqual({
    length: 4,
  });
  const badArgument = 'The argument of "measure" does not match its schema: text: Invalid input';
  await expect(remote(queue, 'measure', { input: Length })({ text: 1 })).rejects.toThrow(
    badArgument,
  );
  await expect(remote(queue, 'measure')({ text: 1 })).rejects.toThrow(badArgument);
  expect(run).toHaveBeenCalledTimes(1);
  await expect(
    remote(queue, 'measure', { output: z.object({ length: z.string() }) })({ text: '' }),
  ).rejects.toThrow('The result of "measure" does not match its schema: length: ');
});

test('an unknown handler, a value that is no JSON and a foreign worker give clear errors', async () => {
  work({ big: () => 1n });
  await expect(remote(queue, 'bgi')()).rejects.toThrow(
    'The worker has no handler "bgi". Did you mean "big"?',
  );
  await expect(remote(queue, 'big')()).rejects.toThrow(/BigInt/);
  await expect(remote(queue, 'big')(1n)).rejects.toThrow(/BigInt/);
  await workers.pop().close();
  workers.push(new Worker('jobs', async () => 5, { connection: redis.connection }));
  await expect(remote(queue, 'any')()).rejects.toThrow('The result of "any" is not from serve()');
});

test('bad arguments are refused at the call', () => {
  expect(() => remote('jobs', 'a')).toThrow(/queue must be a Queue of BullMQ [56], got "jobs"/);
  expect(() => remote(queue, 'a', { jobId: 5 })).toThrow(
    'jobId must be a string or a function, got 5',
  );
  expect(() => serve('jobs', { a: { run() {} } }, {})).toThrow(
    'handlers["a"].input must be a zod schema or other Standard Schema, got undefined',
  );
  expect(() => serve('jobs', {}, {})).toThrow(
    'options must be an object such as { connection }, got an object',
  );
});

test('a cancel removes a waiting job, and with an aborted signal none is added', async () => {
  const call = remote(queue, 'never')();
  await waitingJob();
  call.cancel('stop');
  await expect(call).rejects.toBe('stop');
  await expect(remote(queue, 'never')(1, AbortSignal.abort('early'))).rejects.toBe('early');
  expect(await admin.get('bull:jobs:id')).toBe('1');
});

test('no cancel is lost between waiting and active', async () => {
  const signals = [];
  work({ hang: (_, signal) => hang((signals[signals.length] = signal)) }, { concurrency: 20 });
  const call = remote(queue, 'hang');
  const outcomes = await map(
    Array(200).keys(),
    (n) => timeout(call(n), n % 25, { grace: Infinity }).settled(),
    { concurrency: 30 },
  );
  expect(outcomes.filter(({ reason }) => reason.name === 'TimeoutError')).toHaveLength(200);
  // Some were caught waiting and some running, and each of those heard it.
  expect([
    signals.length > 0,
    signals.length < 200,
    signals.every(({ aborted }) => aborted),
  ]).toEqual([true, true, true]);
});

test('what a handler does after a cancel is undone or suppressed', async () => {
  const started = [];
  const despite = (then) => (_, signal) => (started.push(signal), hang(signal).catch(then));
  work({ create: despite(() => 'vm'), fail: despite(throwing(new Error('late'))) });
  const [undo, onSuppressed] = [jest.fn(), jest.fn()];
  const run = graph()
    .task('a', [], remote(queue, 'create'), { undo })
    .task('b', [], remote(queue, 'fail'))
    .run({ onSuppressed })
    .start();
  await until(() => started.length === 2);
  run.cancel('stop');
  await expect(run).rejects.toBe('stop');
  expect([undo.mock.calls, onSuppressed.mock.calls.map(([{ message }]) => message)]).toEqual([
    [['vm']],
    ['late'],
  ]);
});

describe('a stable job id', () => {
  test('may be any string, and is shared by calls that each may cancel alone', async () => {
    const slow = jest.fn((id) => sleep(200).andThen(() => id));
    work({ slow });
    const call = remote(queue, 'slow', { jobId: (id) => id });
    const ids = ['0', '42', 'a:b', 'a%3Ab', ''];
    const [left, results] = [call('42'), all(ids.map((id) => call(id)))];
    await until(() => slow.mock.calls.length > 0);
    left.cancel();
    expect([await results, slow.mock.calls.length]).toEqual([ids, 5]);
  });

  test('gets a new job for each attempt of retry, after a failure or a timeout', async () => {
    const flaky = jest
      .fn(() => 'ok')
      .mockImplementationOnce(throwing(new Error()))
      .mockImplementationOnce((_, signal) => hang(signal));
    work({ flaky });
    const call = remote(queue, 'flaky', { jobId: 'same' });
    expect([
      await retry(() => call(), { timeout: 2000, delay: 0 }),
      flaky.mock.calls.length,
    ]).toEqual(['ok', 3]);
  });

  test('gets a new job if an earlier coordinator left a cancelled one', async () => {
    const run = jest.fn(() => 'fresh').mockImplementationOnce((_, signal) => hang(signal));
    work({ run });
    const old = await queue.add(
      'run',
      { taskloom: 1 },
      { jobId: 'taskloom-%5B%22run%22%2C%22same%22%5D', attempts: 1 },
    );
    await until(() => run.mock.calls.length === 1);
    await old.log('taskloom: cancelled');
    expect(await remote(queue, 'run', { jobId: 'same' })()).toBe('fresh');
  });
});

test('a call ends although its event is lost, or its job is removed by hand', async () => {
  const [lost, removed] = [
    remote(queue, 'a')(),
    future(() => waitingJob().then(() => remote(queue, 'b')()))
      .settled()
      .start(),
  ];
  const jobs = await until(async () => (await queue.getWaitingCount()) === 2 && queue.getWaiting());
  const [a, b] = ['a', 'b'].map((name) => jobs.find((job) => job.name === name).id);
  // The state changes with no event, as if the stream had been trimmed before it was read.
  await admin
    .multi()
    .del('bull:jobs:wait', `bull:jobs:${b}`)
    .hset(`bull:jobs:${a}`, 'returnvalue', '{"taskloom":1,"value":7}')
    .zadd('bull:jobs:completed', Date.now(), a)
    .exec();
  expect([await lost, (await removed).reason.message]).toEqual([
    7,
    'The job "b" was removed from the queue "jobs" before it gave a result',
  ]);
});

test('a job whose call gave up on a frozen Redis is withdrawn when Redis is back', async () => {
  const call = remote(queue, 'never', { connectionTimeout: 200 })();
  await waitingJob();
  redis.server.kill('SIGSTOP');
  const { reason } = await call.settled();
  redis.server.kill('SIGCONT');
  expect(reason.message).toBe('Redis did not answer for the queue "jobs" within 200 ms');
  await until(async () => (await queue.getWaitingCount()) === 0);
});

test("it works on a prefix and the user's own client, which it leaves open", async () => {
  const connection = new Redis({ ...redis.connection, maxRetriesPerRequest: null });
  const own = new Queue('jobs', { connection, prefix: 'app' });
  work({ echo: (value) => value }, { prefix: 'app' });
  expect(await remote(own, 'echo')(1)).toBe(1);
  await sleep(300);
  expect([await connection.ping(), (await admin.client('LIST')).includes('xread')]).toEqual([
    'PONG',
    false,
  ]);
  await own.close();
  connection.disconnect();
});

test('the code in the docs works', async () => {
  const names = {
    Queue,
    remote,
    serve,
    z,
    connection: redis.connection,
    signal: undefined,
    countWords: async (text) => text.split(' ').length,
  };
  workers.push((await recipe('The worker', names)).worker);
  expect((await recipe('The coordinator', names)).total).toBe(5);
});
