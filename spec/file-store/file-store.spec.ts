import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { graph, graphFrom } from 'taskloom';
import { fileStore } from 'taskloom/file-store';
import { runNode, useFolder } from '../support/programs';
import { everyKind } from '../support/values';

const file = useFolder();
let count = 0;
const newFolder = () => file(`store-${count++}`);
const onlyFile = (folder) => `${folder}/${readdirSync(folder)[0]}`;
// Unlike toEqual, this sees every type, whichever realm made it.
const shown = (value) => inspect(value, { depth: null });

test('it keeps rich values, shared objects and cycles, in a folder that it makes', async () => {
  const folder = `${newFolder()}/a/b`;
  const value = everyKind();
  Object.assign(value, { self: value, zero: -0 });
  await fileStore(folder).set('key', value);
  expect(shown(await fileStore(pathToFileURL(folder)).get('key'))).toBe(shown(value));
});

test('layout 1 stays, both when written and when read', async () => {
  const [folder, fixture] = [newFolder(), 'spec/file-store/layout-1'];
  await fileStore(folder).set('a key', everyKind());
  expect(readdirSync(folder)).toEqual(readdirSync(fixture));
  expect(JSON.parse(readFileSync(onlyFile(folder)))).toEqual(
    JSON.parse(readFileSync(onlyFile(fixture))),
  );
  expect(shown(await fileStore(fixture).get('a key'))).toBe(shown(everyKind()));
});

test('any string is a key of its own, and stays inside the folder', async () => {
  const folder = newFolder();
  const store = fileStore(folder);
  const keys = [
    '',
    '.',
    '../up',
    '/etc',
    'a',
    'A',
    'CON',
    'a\0b',
    'é',
    'e\u0301',
    '\ud800',
    '\ud801',
    'x'.repeat(10_000),
  ];
  await Promise.all(keys.map((key, at) => store.set(key, at)));
  expect(await Promise.all(keys.map((key) => store.get(key)))).toEqual([...keys.keys()]);
  expect(readdirSync(folder)).toHaveLength(keys.length);
});

test('calls for one key take effect in order, with the value as it was at the call', async () => {
  const store = fileStore(newFolder());
  const list = [1];
  const calls = [
    store.delete('k'),
    store.set('k', 'x'.repeat(1e6)),
    store.set('k', list),
    store.get('k'),
    store.delete('k'),
    store.get('k'),
  ];
  list.push(2);
  expect(await Promise.all(calls)).toEqual([false, undefined, undefined, [1], true, undefined]);
});

test.each([
  [{ a: () => {} }, 'the value at .a: Cannot stringify a function'],
  [Symbol(), 'the value: Cannot stringify a Symbol'],
  [[new (class Pool {})()], 'an instance of Pool'],
  [new (class Registry extends Map {})(), 'an instance of Registry'],
  [new Error(), 'an instance of Error'],
  [/a/.exec('a'), 'the field "groups" of an instance of Array'],
])('it refuses what it cannot keep, and keeps the old value (%#)', async (value, what) => {
  const store = fileStore(newFolder());
  await store.set('k', 'old');
  await expect(store.set('k', value)).rejects.toThrow(`A fileStore cannot keep ${what}`);
  expect(await store.get('k')).toBe('old');
});

test('bad arguments, and a folder that is a file, give clear errors', async () => {
  for (const folder of ['', undefined, 5, new URL('http://127.0.0.1/')])
    expect(() => fileStore(folder)).toThrow('folder must be a path or a file: URL');
  await expect(fileStore(newFolder()).get(5)).rejects.toThrow('key must be a string, got 5');
  await expect(fileStore(file('plain', '')).get('k')).rejects.toThrow(
    /plain.* cannot be read: ENOTDIR/,
  );
});

test.each([
  [() => '', 'is damaged: it is empty'],
  [(text) => text.slice(0, -10), 'is damaged: it is not JSON'],
  [() => 'null', 'is damaged: its content does not match its checksum'],
  [(text) => text.replace('4200', '4201'), 'is damaged: its content does not match its checksum'],
  [(text) => text.replace('price', 'other'), 'is damaged: it holds the value of another key'],
  [(text) => text.replace('"taskloom":1', '"taskloom":2'), 'has the layout 2'],
])('a damaged file fails the run with its name, and is left as it is (%#)', async (damage, why) => {
  const folder = newFolder();
  const run = () =>
    graph()
      .task('price', () => 4200)
      .run({ checkpoint: { store: fileStore(folder), key: 'k' } });
  await run();
  const damaged = damage(readFileSync(onlyFile(folder), 'utf8'));
  writeFileSync(onlyFile(folder), damaged);
  await expect(run()).rejects.toThrow(`The file "${onlyFile(folder)}" ${why}`);
  expect(readFileSync(onlyFile(folder), 'utf8')).toBe(damaged);
});

test('a file that an editor or git has laid out anew still opens', async () => {
  const folder = newFolder();
  await fileStore(folder).set('k', everyKind());
  const pretty = JSON.stringify(JSON.parse(readFileSync(onlyFile(folder))), null, 2);
  writeFileSync(onlyFile(folder), `\ufeff${pretty.replaceAll('\n', '\r\n')}`);
  expect(shown(await fileStore(folder).get('k'))).toBe(shown(everyKind()));
});

test('a wide graph saves all its tasks', async () => {
  const [folder, run] = [newFolder(), jest.fn()];
  const job = graphFrom(Array.from({ length: 300 }, (_, id) => ({ id: `${id}`, run })));
  for (let round = 0; round < 2; round++)
    await job.run({ checkpoint: { store: fileStore(folder), key: '' } });
  expect(run).toHaveBeenCalledTimes(300);
});

test('threads can share a folder, and no listener for signals is added', () => {
  const folder = newFolder();
  const write = (name) => `
    const store = require('taskloom/file-store').fileStore(${JSON.stringify(folder)});
    const keys = Array.from({ length: 50 }, (_, n) => '${name}' + n);
    const saving = Promise.all(keys.map((key) => store.set(key, key)));
    setImmediate(() => console.log(process.listenerCount('SIGTERM')));
    saving.then(() => Promise.all(keys.map(store.get))).then((values) => console.log(String(values) === String(keys)));`;
  const input =
    ['a', 'b']
      .map(
        (name) =>
          `new (require('node:worker_threads').Worker)(${JSON.stringify(write(name))}, { eval: true });`,
      )
      .join('') + write('c');
  const { stdout, stderr } = runNode([], { input });
  expect([stdout.split('\n').sort(), stderr]).toEqual([
    ['', '0', '0', '0', 'true', 'true', 'true'],
    '',
  ]);
});

const kills = Number(process.env.RUNS ?? 12);

test(
  `a process that is killed while it saves, ${kills} times, loses no acknowledged record`,
  async () => {
    const folder = newFolder();
    const writer = `
      import { writeSync } from 'node:fs';
      import { fileStore } from 'taskloom/file-store';
      const store = fileStore(${JSON.stringify(folder)});
      await Promise.all([0, 1, 2, 3].map(async (key) => {
        for (let n = (await store.get('' + key))?.n ?? 0; ; ) {
          await store.set('' + key, { n: ++n, filler: 'x'.repeat(30_000 * key) });
          writeSync(1, key + ' ' + n + '\\n');
        }
      }));`;
    const acknowledged = [0, 0, 0, 0];
    for (let kill = 0; kill < kills; kill++) {
      const child = spawn(process.execPath, ['--input-type=module', '-e', writer], {
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      let output = '';
      child.stdout
        .on('data', (text) => (output += text))
        .once('data', () => setTimeout(() => child.kill('SIGKILL'), (kill * 7919) % 40));
      expect((await once(child, 'close'))[1]).toBe('SIGKILL');
      for (const [, key, n] of output.matchAll(/(\d) (\d+)\n/g)) acknowledged[key] = Number(n);
      for (const [key, n] of acknowledged.entries()) {
        const stored = (await fileStore(folder).get(`${key}`))?.n ?? 0;
        expect([n, n + 1]).toContain(stored);
        acknowledged[key] = stored;
      }
    }
    expect(Math.min(...acknowledged)).toBeGreaterThan(0);
  },
  30_000 + kills * 2000,
);
