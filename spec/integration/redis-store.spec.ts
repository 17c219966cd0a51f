import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { Cluster, Redis } from 'ioredis';
import { CheckpointBusyError, graph } from 'taskloom';
import { redisStore } from 'taskloom/redis-store';
import { freePort, startRedis } from '../bench/redis';
import { hang, throwing, wait } from '../support/harness';
import { moduleArguments, until, useChildren, useFolder } from '../support/programs';
import { startProxy } from '../support/proxy';
import { everyKind } from '../support/values';

const start = useChildren();
const file = useFolder();
const LOCK = 'taskloom:["k"]:lock';
const shown = (value) => inspect(value, { depth: null });
let redis, client, clients;

function connect(options = redis.connection) {
  clients.push(new Redis({ retryStrategy: () => 50, ...options }).on('error', () => {}));
  return clients.at(-1);
}
const journal = (options, on = client) => ({
  store: redisStore(on, options),
  key: 'k',
  ifChanged: 'refuse',
});

beforeEach(async () => {
  [redis, clients] = [await startRedis(), []];
  client = connect();
});

afterEach(async () => {
  for (const each of clients) each.disconnect();
  await redis.stop();
});

/** A process whose run provisions, pays for `ms`, and then fails if it is told to. */
const payer = (ms, fails = false) =>
  start(
    moduleArguments(`
    import { Redis } from 'ioredis';
    import { graph, sleep } from 'taskloom';
    import { redisStore } from 'taskloom/redis-store';
    const client = new Redis(${JSON.stringify(redis.connection)});
    const say = (text) => () => (console.log(text), process.pid);
    await graph()
      .task('provision', say('provisioned'), { undo: say('undone') })
      .task('pay', ['provision'], async () => (console.log('paying'), await sleep(${ms}), process.pid), { undo: say('undone') })
      .task('announce', ['pay'], ${fails} ? () => Promise.reject(new Error('boom')) : say('announced'))
      .run({ checkpoint: { store: redisStore(client, { lease: 600 }), key: 'k', ifChanged: 'refuse' } })
      .catch((error) => console.log(error.message));
    client.disconnect();`),
  );

test('it keeps what a fileStore keeps, under any key, and refuses the rest', async () => {
  const store = redisStore(client);
  const keys = ['', 'a', '\ud800', '\ud801', 'é\0'];
  await Promise.all(keys.map((key) => store.set(key, [key, everyKind()])));
  for (const key of keys) expect(shown(await store.get(key))).toBe(shown([key, everyKind()]));
  await expect(store.set('a', new Error())).rejects.toThrow(
    'A redisStore cannot keep an instance of Error',
  );
  expect([await store.delete('a'), await store.delete('a'), await store.get('a')]).toEqual([
    true,
    false,
    undefined,
  ]);
  await client.set('bad', '{}');
  await expect(store.get('bad')).rejects.toThrow('The Redis key "bad" is damaged');
});

test('its keys and values stay as they are stored, both when written and when read', async () => {
  const fixture = JSON.parse(readFileSync('spec/integration/redis-keys-1.json', 'utf8'));
  const [record, lock] = Object.keys(fixture);
  const checkpoint = journal({ prefix: 'app:' });
  const job = (work) => graph().task('a', work);
  const { a } = await job(() =>
    client.get(lock).then((holder) => /^process \d+ /.test(holder) && new Date(0)),
  ).run({ checkpoint });
  expect({ a, keys: await client.keys('*'), text: await client.get(record) }).toEqual({
    a: new Date(0),
    keys: [record],
    text: fixture[record],
  });
  await client.mset(fixture);
  const again = job(throwing(new Error()));
  await expect(again.run({ checkpoint: { ...checkpoint, ifBusy: 'refuse' } })).rejects.toThrow(
    fixture[lock],
  );
  await client.del(lock);
  expect(await again.run({ checkpoint })).toEqual({ a: new Date(0) });
});

test('bad arguments are refused at the call', () => {
  expect(() => redisStore({ eval() {} })).toThrow('client must be an ioredis client');
  expect(() => redisStore(client, { lease: 0 })).toThrow(
    'lease must be a whole number of milliseconds above 0, got 0',
  );
  expect(() => redisStore(client, { prefix: 5 })).toThrow('prefix must be a string, got 5');
});

test('two processes pay once, although the payment takes longer than the lease', async () => {
  const ends = await Promise.all([payer(1500).ended, payer(1500).ended]);
  expect(ends.map(({ stdout }) => stdout).sort()).toEqual(['', 'provisioned\npaying\nannounced\n']);
  expect(await client.exists(LOCK)).toBe(0);
});

test('after SIGKILL, one of two waiters takes over once the lease has run out', async () => {
  const first = payer(60_000);
  await first.says('paying');
  const waiters = [payer(100), payer(100)];
  first.kill('SIGKILL');
  const ends = await Promise.all(waiters.map(({ ended }) => ended));
  expect(ends.map(({ stdout }) => stdout).sort()).toEqual(['', 'paying\nannounced\n']);
});

test.each([false, true])(
  'a process that was stopped past its lease changes nothing when it goes on (failing: %s)',
  async (fails) => {
    const first = payer(1000, fails);
    await first.says('paying');
    first.kill('SIGSTOP');
    const second = payer(1000);
    expect((await second.ended).stdout).toBe('paying\nannounced\n');
    const stored = async () => client.mget((await client.keys('*')).sort());
    const before = await stored();
    first.kill('SIGCONT');
    expect((await first.ended).stdout).toMatch(
      /^provisioned\npaying\nLost the lock .* not renewed within its lease of 600 ms.*\n$/,
    );
    expect(await stored()).toEqual(before);
  },
);

test('Redis itself refuses the write of a holder that has not yet noticed its loss', async () => {
  const store = redisStore(client);
  const lock = await store.lock(LOCK, 'me');
  await client.set(LOCK, 'another');
  await expect(store.set('a', 1, lock.token)).rejects.toThrow('has expired or was deleted');
  await lock.release();
  expect({ keys: await client.keys('*'), holder: await client.get(LOCK) }).toEqual({
    keys: [LOCK],
    holder: 'another',
  });
});

test('a restart without the data stops the run, with no undo, and the next run gets the lock', async () => {
  const undo = jest.fn();
  async function restart(signal) {
    await redis.stop();
    redis = await startRedis(redis.connection.port);
    await hang(signal);
  }
  const job = (work) =>
    graph()
      .task('a', () => 1, { undo })
      .task('b', ['a'], (_, signal) => work(signal));
  await expect(job(restart).run({ checkpoint: journal() })).rejects.toThrow(
    /Lost the lock .* has expired or was deleted/,
  );
  expect({ undos: undo.mock.calls, keys: await client.keys('*') }).toEqual({ undos: [], keys: [] });
  expect(await job(() => 2).run({ checkpoint: journal() })).toEqual({ a: 1, b: 2 });
});

test('a run outlasts a restart that keeps the data, and keeps its lock', async () => {
  const durable = ['--appendonly', 'yes', '--appendfsync', 'always', '--dir', file('')];
  const restart = async () => {
    await redis.stop();
    redis = await startRedis(redis.connection.port, durable);
  };
  await restart();
  const other = () =>
    graph()
      .task('a', () => 2)
      .run({ checkpoint: { ...journal({}, connect()), ifBusy: 'refuse' } })
      .settled();
  const { b } = await graph()
    .task('a', restart)
    .task('b', ['a'], () => other().andThen(({ reason }) => reason instanceof CheckpointBusyError))
    .run({ checkpoint: journal() });
  expect(b).toBe(true);
});

test.each([{ enableOfflineQueue: false }, { maxRetriesPerRequest: 0 }])(
  'with %j, a save outlasts a short cut, and a long one loses the lock',
  async (options) => {
    const proxy = await startProxy(redis.connection);
    const cutOff = connect({ ...proxy.connection, ...options });
    const checkpoint = journal({ lease: 1500 }, cutOff);
    const cut = () => void (proxy.cut(), setTimeout(proxy.mend, 200));
    expect(await graph().task('a', cut).run({ checkpoint })).toEqual({ a: undefined });
    await expect(
      graph()
        .task('b', (signal) => (proxy.cut(), hang(signal)))
        .run({ checkpoint }),
    ).rejects.toThrow('was not renewed within its lease');
    proxy.close();
  },
);

test('a save outlasts a moment in which Redis is a read-only replica', async () => {
  const other = await startRedis();
  async function demote() {
    // It cannot log in there, so it keeps its own data.
    await connect(other.connection).config('SET', 'requirepass', 'secret');
    await client.replicaof(other.connection.host, other.connection.port);
    void wait(300).then(() => client.replicaof('NO', 'ONE'));
    return 1;
  }
  const { value } = await graph().task('a', demote).run({ checkpoint: journal() }).settled();
  await other.stop();
  expect(value).toEqual({ a: 1 });
});

test('on a cluster it needs a hash tag, and then runs and rolls back', async () => {
  await redis.stop();
  const { port } = redis.connection;
  const bus = await freePort();
  redis = await startRedis(port, [
    '--cluster-enabled',
    'yes',
    '--cluster-port',
    `${bus}`,
    '--cluster-announce-ip',
    '127.0.0.1',
    '--dir',
    file(''),
  ]);
  await client.cluster('ADDSLOTSRANGE', 0, 16383);
  await until(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  const cluster = new Cluster([redis.connection]);
  clients.push(cluster);
  expect(() => redisStore(cluster)).toThrow('prefix must be a string with a hash tag on a cluster');
  const [checkpoint, undo] = [journal({ prefix: '{app}:' }, cluster), jest.fn()];
  const job = graph().task('a', () => 1, { undo });
  await job.run({ checkpoint });
  await job.rollback(checkpoint);
  expect(undo.mock.calls).toEqual([[1]]);
});
