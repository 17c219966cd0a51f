// The lock of a fileStore, among real processes.
import {
  cpSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { graph } from 'taskloom';
import { fileStore } from 'taskloom/file-store';
import { moduleArguments, PERMISSION, until, useChildren, useFolder } from '../support/programs';

const file = useFolder();
const start = useChildren();
let count = 0;
const newFolder = () => file(`store-${count++}`);
const LOCK = 'taskloom:["k"]:lock';
const lockFile = (folder) => {
  const lock = `${folder}/${readdirSync(folder).find((name) => name.endsWith('.lock'))}`;
  return `${lock}/${readdirSync(lock)[0]}`;
};
const age = (path, seconds) => utimesSync(path, new Date(), new Date(Date.now() - seconds * 1000));

const program = (folder, source) =>
  moduleArguments(`
    import { graph, sleep } from 'taskloom';
    import { fileStore } from 'taskloom/file-store';
    const store = fileStore(${JSON.stringify(folder)});
    const checkpoint = { store, key: 'k', ifChanged: 'refuse' };
    ${source}`);
const HOLD = `await store.lock(${JSON.stringify(LOCK)}, 'the child'); console.log('locked'); setInterval(() => {}, 1000);`;

async function holder(folder, more = '') {
  const child = start(program(folder, HOLD + more));
  await child.says('locked');
  return child;
}

test('the lock of a killed process goes to exactly one of many takers, each time', async () => {
  const folder = newFolder();
  const child = await holder(folder);
  const left = lockFile(folder);
  const content = readFileSync(left);
  child.kill('SIGKILL');
  await child.ended;
  for (let round = 0; round < 20; round++) {
    const answers = await Promise.all(
      Array.from({ length: 12 }, (_, n) => fileStore(folder).lock(LOCK, `taker ${n}`)),
    );
    const winner = answers.findIndex((answer) => typeof answer !== 'string');
    expect(answers.filter((_, n) => n !== winner)).toEqual(Array(11).fill(`taker ${winner}`));
    writeFileSync(left, content);
    answers[winner].release();
  }
});

test('after SIGKILL, one of three waiting processes does the task, and no file is left but its record', async () => {
  const folder = newFolder();
  const child = await holder(folder);
  const source = `console.log('waiting'); await graph().task('pay', () => (console.log('paid'), sleep(200))).run({ checkpoint });`;
  const waiters = [0, 1, 2].map(() => start(program(folder, source)));
  await Promise.all(waiters.map((waiter) => waiter.says('waiting')));
  expect(waiters.map(({ output }) => output)).toEqual(Array(3).fill('waiting\n'));
  child.kill('SIGKILL');
  const ends = await Promise.all(waiters.map(({ ended }) => ended));
  expect(ends.map(({ status, stdout }) => `${status} ${stdout}`).sort()).toEqual([
    '0 waiting\n',
    '0 waiting\n',
    '0 waiting\npaid\n',
  ]);
  expect(readdirSync(folder)).toHaveLength(1);
});

test.each([
  ['whose event loop is blocked', 'for (;;);', () => {}],
  ['that is stopped', '', (child) => child.kill('SIGSTOP')],
])('a holder %s keeps the lock, however long ago it renewed it', async (_, more, stop) => {
  const folder = newFolder();
  stop(await holder(folder, more));
  age(lockFile(folder), 3600);
  expect(await fileStore(folder).lock(LOCK, 'me')).toBe('the child');
});

test('a worker thread that was terminated does not keep the lock', async () => {
  const worker = `require('taskloom/file-store').fileStore(require('node:worker_threads').workerData).lock('lock', 'the thread')
    .then(() => require('node:worker_threads').parentPort.on('message', () => {}).postMessage(''))`;
  const folder = newFolder();
  const source = `
    const { Worker } = await import('node:worker_threads');
    const worker = new Worker(${JSON.stringify(worker)}, { eval: true, execArgv: [], workerData: ${JSON.stringify(folder)} });
    await new Promise((resolve) => worker.once('message', resolve));
    console.log(await store.lock('lock', 'me'));
    await worker.terminate();
    console.log(typeof (await store.lock('lock', 'me')));`;
  expect((await start(program(folder, source)).ended).stdout).toBe('the thread\nobject\n');
});

test('a dead holder whose id another process has now does not keep the lock', async () => {
  const folder = newFolder();
  await holder(folder);
  const content = JSON.parse(readFileSync(lockFile(folder)));
  writeFileSync(lockFile(folder), JSON.stringify({ ...content, started: '1' }));
  const lock = await fileStore(folder).lock(LOCK, 'me');
  expect(lock).toHaveProperty('release');
  lock.release();
});

test.each([
  ['of another container, as it is stored', () => {}, 'process 1 (an id) #1'],
  ['that a power cut left empty', (path) => writeFileSync(path, ''), 'an unknown process'],
])('a lock %s is free ten seconds after its last renewal', async (_, change, name) => {
  const folder = newFolder();
  cpSync('spec/file-store/lock-1', folder, { recursive: true });
  change(lockFile(folder));
  age(lockFile(folder), 3);
  expect(await fileStore(folder).lock(LOCK, 'me')).toBe(name);
  age(lockFile(folder), 11);
  const lock = await fileStore(folder).lock(LOCK, 'me');
  const fields = (path) => Object.keys(JSON.parse(readFileSync(lockFile(path))));
  expect(fields(folder)).toEqual(fields('spec/file-store/lock-1'));
  lock.release();
});

test('a holder renews its lock', async () => {
  const folder = newFolder();
  await holder(folder);
  const content = readFileSync(lockFile(folder), 'utf8');
  age(lockFile(folder), 3600);
  await until(() => statSync(lockFile(folder)).mtimeMs > Date.now() - 60_000);
  expect(readFileSync(lockFile(folder), 'utf8')).toBe(content);
});

test('a run whose lock was taken away saves and undoes nothing, and leaves the new lock alone', async () => {
  const [folder, undo] = [newFolder(), jest.fn()];
  const store = fileStore(folder);
  let next;
  async function takeOver() {
    rmSync(lockFile(folder));
    next = await store.lock(LOCK, 'the next');
  }
  const job = graph()
    .task('a', () => 1, { undo })
    .task('b', ['a'], takeOver, { undo });
  await expect(job.run({ checkpoint: { store, key: 'k' } })).rejects.toThrow(
    /Lost the lock .* was removed or taken over/,
  );
  expect({
    saved: (await job.readCheckpoint({ store, key: 'k' })).results,
    undos: undo.mock.calls,
    holder: await store.lock(LOCK, 'me'),
  }).toEqual({ saved: { a: 1 }, undos: [], holder: 'the next' });
  next.release();
  await expect(store.set('k', 1, next.token)).rejects.toThrow('was removed or taken over');
});

test('a task may delete the whole store, and its run keeps the lock', async () => {
  const folder = newFolder();
  const store = fileStore(folder);
  const { holder } = await graph()
    .task('clean', () => rmSync(folder, { recursive: true }))
    .task('holder', ['clean'], () => store.lock(LOCK, 'me'))
    .run({ checkpoint: { store, key: 'k', ifChanged: 'refuse' } });
  expect(holder).toContain(`process ${process.pid}`);
});

test('a finished journal opens in a folder that cannot be written', async () => {
  const folder = newFolder();
  await graph()
    .task('a', () => 1)
    .run({ checkpoint: { store: fileStore(folder), key: 'k' } });
  const source = `console.log(await graph().task('a', () => 2).run({ checkpoint }));`;
  expect(
    (await start([PERMISSION, '--allow-fs-read=*', ...program(folder, source)]).ended).stdout,
  ).toBe('{ a: 1 }\n');
});

test('graphs nest on one key through two stores and both builds, and add no listener for signals', async () => {
  const folder = newFolder();
  const source = `
    const require = (await import('node:module')).createRequire(process.cwd() + '/');
    const inner = { ...checkpoint, store: require('taskloom/file-store').fileStore(${JSON.stringify(folder)}) };
    const listeners = () => process.listenerCount('SIGTERM') + process.listenerCount('SIGINT');
    console.log(await graph().task('outer', () => require('taskloom').graph().task('inner', listeners).run({ checkpoint: inner })).run({ checkpoint }));`;
  expect(await start(program(folder, source)).ended).toEqual({
    status: 0,
    stdout: '{ outer: { inner: 0 } }\n',
    stderr: '',
  });
});
