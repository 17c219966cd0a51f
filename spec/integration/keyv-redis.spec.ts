// A checkpoint in Redis, set up as docs/checkpoints.md says.
import KeyvRedis from '@keyv/redis';
import { Redis } from 'ioredis';
import Keyv from 'keyv';
import { graph } from 'taskloom';
import { startRedis } from '../bench/redis';
import { recipe } from '../support/docs';
import { throwing } from '../support/harness';

let redis, admin, checkpoint;

beforeEach(async () => {
  redis = await startRedis();
  admin = new Redis({ ...redis.connection, retryStrategy: null }).on('error', () => {});
  const url = `redis://127.0.0.1:${redis.connection.port}`;
  const { store } = await recipe('Keyv and Redis', { Keyv, KeyvRedis, url });
  checkpoint = { store: store.on('error', () => {}), key: 'k' };
});

afterEach(async () => {
  admin.disconnect();
  await checkpoint.store.store.disconnect(true);
  await redis.stop();
});

test('a run is saved, resumed and undone', async () => {
  const [create, undo] = [jest.fn(() => 'vm'), jest.fn()];
  const job = graph().task('vm', create, { undo });
  await job.run({ checkpoint });
  expect(await admin.dbsize()).toBe(1);
  await job.task('app', ['vm'], throwing(new Error())).run({ checkpoint }).settled();
  expect([create.mock.calls.length, undo.mock.calls, await admin.dbsize()]).toEqual([
    1,
    [['vm']],
    0,
  ]);
});

test("a save that Redis refuses fails the run, which needs the adapter's own throwOnErrors", async () => {
  await admin.config('SET', 'maxmemory', '1');
  const job = graph().task('a', () => 1);
  await expect(job.run({ checkpoint })).rejects.toThrow(/Cannot save .*OOM/);
  checkpoint.store.store.throwOnErrors = false;
  expect([await job.run({ checkpoint }), await admin.dbsize()]).toEqual([{ a: 1 }, 0]);
});

test.each([true, false])(
  'a record that Redis will not delete leaves its task done (throwOnErrors: %s)',
  async (throws) => {
    checkpoint.store.store.throwOnErrors = throws;
    const undo = jest.fn();
    const readOnly = () =>
      admin.config('SET', 'min-replicas-to-write', '1').then(throwing(new Error()));
    const { reason } = await graph()
      .task('vm', () => 1, { undo })
      .task('app', ['vm'], readOnly)
      .run({ checkpoint })
      .settled();
    expect([reason.errors[1].message, undo.mock.calls]).toEqual([
      expect.stringContaining('left done'),
      [],
    ]);
  },
);

test('a Redis that has gone does not hold a stopping run', async () => {
  const undo = jest.fn();
  const { reason } = await graph()
    .task('vm', () => 1, { undo })
    .task('app', ['vm'], () => redis.stop().then(throwing(new Error())))
    .run({ checkpoint, grace: 300 })
    .settled();
  expect([reason.errors[1].message, undo.mock.calls]).toEqual([
    expect.stringContaining('left done'),
    [],
  ]);
});
