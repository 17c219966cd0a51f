// What a fileStore writes, and how it copes with its surroundings.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { inspect } from 'node:util';
import { fileStore } from 'taskloom/file-store';
import { moduleArguments, PERMISSION, runNode, useFolder } from '../support/programs';

const file = useFolder();
let count = 0;
const newFolder = () => file(`store-${count++}`);
const onlyFile = (folder) => `${folder}/${readdirSync(folder)[0]}`;
const shown = (value) => inspect(value, { depth: null });
const program = (folder, source) => `
  import fs from 'node:fs';
  import { syncBuiltinESMExports } from 'node:module';
  import { fileStore } from 'taskloom/file-store';
  const folder = ${JSON.stringify(folder)};
  const store = fileStore(folder);
  const failure = (code) => Object.assign(new Error(code), { code });
  ${source}`;
const run = (source, flags = []) =>
  runNode([...flags, ...moduleArguments(program(newFolder(), source))]).stdout;
const withFewDescriptors = (source) =>
  spawnSync(
    'bash',
    [
      '-c',
      'ulimit -n 100; exec "$0" "$@"',
      process.execPath,
      ...moduleArguments(program(newFolder(), source)),
    ],
    { encoding: 'utf8' },
  ).stdout;

test.each([Uint8Array, Uint16Array, Float64Array, DataView])(
  'of a %p it writes only the bytes in view',
  async (View) => {
    const [folder, bytes] = [newFolder(), new TextEncoder().encode('secret!!its own.secret!!')];
    await fileStore(folder).set('k', new View(bytes.buffer, 8, 8 / (View.BYTES_PER_ELEMENT ?? 1)));
    const view = await fileStore(folder).get('k');
    expect([view.constructor.name, Buffer.from(view.buffer).toString()]).toEqual([
      View.name,
      'its own.',
    ]);
    expect(readFileSync(onlyFile(folder), 'utf8')).toContain(`"${btoa('its own.')}"`);
  },
);

test('it keeps the fields of a typed array, in a form that stays', async () => {
  const value = () =>
    [Float32Array.of(1, 2), Buffer.from('ab'), new DataView(new ArrayBuffer(1))].map((view) =>
      Object.assign(view, { shape: [1, 2] }),
    );
  const [folder, fixture] = [newFolder(), 'spec/file-store/with-fields'];
  await fileStore(folder).set('a key', value());
  expect(JSON.parse(readFileSync(onlyFile(folder)))).toEqual(
    JSON.parse(readFileSync(onlyFile(fixture))),
  );
  expect(shown(await fileStore(fixture).get('a key'))).toBe(shown(value()));
});

test('a view that 0.2.0 saved with its whole buffer still opens', async () => {
  expect([...(await fileStore('spec/file-store/whole-buffer').get('a key'))]).toEqual([2, 3]);
});

test.each([0o600, 0o664, 0o444])(
  'a file keeps the mode %d when it is saved again',
  async (mode) => {
    const folder = newFolder();
    await fileStore(folder).set('k', 1);
    chmodSync(onlyFile(folder), mode);
    await fileStore(folder).set('k', 2);
    await fileStore(folder).delete('k');
    await fileStore(folder).set('k', 3);
    expect(statSync(onlyFile(folder)).mode & 0o777).toBe(mode);
  },
);

test('a value that is nested too deeply is refused by name, and what is saved opens in a new process', () => {
  const folder = newFolder();
  const save = `
    const nested = (depth) => Array(depth).fill().reduce((inner) => new Map([[0, inner]]), 0);
    for (let warmUp = 0; warmUp < 50; warmUp++) await store.set('k', nested(900));
    for (const depth of [1990, 2010, 3000, 100_000])
      await store.set('k', nested(depth)).catch((error) => depth > 2000 && console.log(error.message));`;
  expect(runNode(moduleArguments(program(folder, save))).stdout).toMatch(
    /^(A fileStore cannot keep a value that is nested too deeply.*\n){3}$/,
  );
  expect(
    runNode(moduleArguments(program(folder, `console.log((await store.get('k')).size)`))).stdout,
  ).toBe('1\n');
});

test('100 stores and their locks share the file descriptors of the process', () => {
  const source = `
    await Promise.all(Array.from({ length: 100 }, async (_, n) => {
      const own = fileStore(folder + '/' + n);
      const lock = await own.lock('lock', 'me');
      await Promise.all([...'abcd'].map((key) => own.set(key, n, lock.token).then(() => own.get(key))));
      lock.release();
    }));
    console.log('done');`;
  expect(withFewDescriptors(source)).toBe('done\n');
});

test('with no file descriptor left, a save waits between its tries, and ends once one is free', () => {
  const source = `
    await store.set('a', 1);
    process.stdout.write('');
    const { open } = fs.promises;
    const held = [];
    let tries = 0;
    try { for (;;) held.push(fs.openSync(process.execPath)); } catch {}
    fs.promises.open = (...args) => (tries++, open(...args));
    syncBuiltinESMExports();
    setTimeout(() => held.forEach((fd) => fs.closeSync(fd)), 200);
    await store.set('b', 2);
    console.log(await store.get('b'), tries > 2 && tries < 15 ? 'a few tries' : tries);`;
  expect(withFewDescriptors(source)).toBe('2 a few tries\n');
});

test.each([
  ['win32', 'saved'],
  ['linux', 'EPERM'],
])(
  'on %s, a rename that meets EPERM twice ends as %s, and leaves no temporary file',
  (platform, end) => {
    const source = `
    Object.defineProperty(process, 'platform', { value: '${platform}' });
    const { rename } = fs.promises;
    let refusals = 2;
    fs.promises.rename = (...args) => (refusals-- > 0 ? Promise.reject(failure('EPERM')) : rename(...args));
    syncBuiltinESMExports();
    console.log(await store.set('k', 1).then(() => 'saved', (error) => error.code), fs.readdirSync(folder).filter((name) => name[0] === '.'));`;
    expect(run(source)).toBe(`${end} []\n`);
  },
);

test("it saves and locks under Node's permission model, and names that model if it forbids fsync", () => {
  const flags = [
    PERMISSION,
    `--allow-fs-read=${process.cwd()}/*`,
    `--allow-fs-read=${file('')}/*`,
    `--allow-fs-write=${file('')}/*`,
  ];
  const source = `
    const lock = await store.lock('lock', 'me');
    for (const value of [1, 2]) await store.set('k', value, lock.token);
    console.log(await store.get('k'), await store.lock('lock', 'another'));
    const handle = await fs.promises.open(folder);
    // FileHandle's sync is allowed today, unlike fs.fsync, which throws the real error.
    Object.getPrototypeOf(handle).sync = async () => fs.fsyncSync(handle.fd);
    await store.set('k', 3).catch((error) => console.log(error.message));`;
  expect(run(source, flags)).toMatch(/^2 me\nNode's permission model forbids fsync/);
});

test('two copies of the module save into one folder', () => {
  const source = `
    const { createRequire } = await import('node:module');
    const copy = createRequire(process.cwd() + '/')('taskloom/file-store').fileStore(folder);
    const keys = Array.from({ length: 40 }, (_, n) => 'key ' + n);
    await Promise.all(keys.map((key, n) => (n % 2 ? store : copy).set(key, key)));
    console.log(String(await Promise.all(keys.map((key) => store.get(key)))) === String(keys), fs.readdirSync(folder).length);`;
  expect(run(source)).toBe('true 40\n');
});

test('saves that finish together share a sync of the folder, and each waits for one that began after its rename', () => {
  const source = `
    await store.set('first', 0);
    const { open, rename } = fs.promises;
    let [renamed, synced, syncs] = [0, 0, 0];
    const places = new Map();
    fs.promises.rename = async (from, to) => {
      await rename(from, to);
      places.set(JSON.parse(fs.readFileSync(to)).key, ++renamed);
    };
    fs.promises.open = async (path, ...rest) => {
      const handle = await open(path, ...rest);
      if (path !== folder) return handle;
      const sync = async (covered = renamed) => {
        syncs++;
        await new Promise((resolve) => setTimeout(resolve, 30));
        synced = Math.max(synced, covered);
      };
      return { sync, close: () => handle.close() };
    };
    syncBuiltinESMExports();
    const keys = Array.from({ length: 64 }, (_, n) => 'key ' + n);
    const early = await Promise.all(keys.map((key) => store.set(key, 1).then(() => (places.get(key) <= synced ? [] : key))));
    console.log(early.flat(), syncs < 64 ? 'shared' : syncs);`;
  expect(run(source)).toBe('[] shared\n');
});
