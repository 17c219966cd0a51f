// Which errors count as a short outage, for `remote` and `redisStore`.
import { Queue } from 'bullmq';
import { Redis, ReplyError } from 'ioredis';
import { remote, serve } from 'taskloom/bullmq';
import { isOutage } from '../../lib/support/redis-outage';
import { startRedis } from '../bench/redis';
import { wait } from '../support/harness';

const ignore = () => {};

test.each([
  [new ReplyError('LOADING Redis is loading the dataset in memory'), true],
  [new ReplyError('BUSY Redis is busy running a script.'), true],
  [new ReplyError("READONLY You can't write against a read only replica."), true],
  [new ReplyError('TRYAGAIN Multiple keys request during rehashing of slot'), true],
  [new ReplyError('CLUSTERDOWN The cluster is down'), true],
  [new ReplyError('MASTERDOWN Link with MASTER is down'), true],
  [
    new ReplyError(
      'ERR Error running script (call to f_1a): @user_script:1: @user_script: 1: -READONLY You',
    ),
    true,
  ],
  [Object.assign(new Error('write failed'), { code: 'EPIPE' }), true],
  [new Error('Connection is closed.'), true],
  [new ReplyError('BUSYGROUP Consumer Group name already exists'), false],
  [new ReplyError('ERR unknown command LOADING'), false],
  [new Error('The size of job BUSY exceeds the limit'), false],
  [new Error('Reached the max retries per request limit (which is 0).'), true],
  [new Error('The size of job "Connection is closed." or reconnect exceeds the limit'), false],
  [undefined, false],
])('case %# is an outage or not', (error, expected) => {
  expect(isOutage(error)).toBe(expected);
});

describe('remote', () => {
  let redis, admin, queue, worker;

  beforeEach(async () => {
    redis = await startRedis(undefined, ['--busy-reply-threshold', '50']);
    const { connection } = redis;
    admin = new Redis(connection);
    queue = new Queue('q', { connection, defaultJobOptions: { sizeLimit: 300 } }).on(
      'error',
      ignore,
    );
    worker = serve('q', { echo: (text) => text, imagePipeline: ignore }, { connection }).on(
      'error',
      ignore,
    );
    await remote(queue, 'echo')('ready');
  });

  afterEach(async () => {
    await worker.close();
    await queue.close();
    admin.disconnect();
    await wait(200);
    await redis.stop();
  });

  test('outlasts a script that makes Redis answer BUSY', async () => {
    const spin =
      "local function us() local t = redis.call('TIME') return t[1] * 1e6 + t[2] end local s = us() repeat until us() - s > 6e5";
    const busy = admin.eval(spin, 0);
    await wait(100);
    expect(await remote(queue, 'echo')('done')).toBe('done');
    await busy;
  });

  test('does not take the name of a job in an error for an outage', async () => {
    await expect(remote(queue, 'imagePipeline')('x'.repeat(400))).rejects.toThrow(
      'exceeds the limit',
    );
  });
});
