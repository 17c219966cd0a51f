// The guide, followed from an empty folder with the packed package.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { installPacked } from '../support/packed';
import { runNode, until, useFolder } from '../support/programs';

const file = useFolder();
const guide = readFileSync('docs/guide.md', 'utf8');
const blocks = Object.fromEntries(
  [...guide.matchAll(/^```js\n(\/\/ (\S+)\n[^]*?)^```$/gm)].map(([, code, name]) => [name, code]),
);
const run = (...args) => runNode(args, { cwd: file('') });

beforeAll(() => {
  installPacked(file);
  for (const [name, code] of Object.entries(blocks)) file(name, code);
}, 60_000);

async function interrupted(name, when) {
  const program = spawn(process.execPath, [name], { cwd: file('') });
  const closed = once(program, 'close');
  let output = '';
  for (const stream of [program.stdout, program.stderr])
    stream.on('data', (data) => (output += data));
  await until(() => when(output));
  program.kill('SIGINT');
  return [(await closed)[0], output];
}

test.each(['cancel.mjs', 'prices.mjs', 'main.mjs'])('%s prints what its comments say', (name) => {
  const said = [...blocks[name].matchAll(/console\.log.*\/\/ (.*)/g)].map(([, text]) => text);
  const { status, stdout, stderr } = run(name);
  expect([status, stderr, said.length > 0]).toEqual([0, '', true]);
  expect(
    stdout
      .replace(/^again: .*\n/gm, '')
      .split('\n')
      .slice(0, said.length),
  ).toEqual(said);
});

test('Ctrl-C stops prices.mjs', async () => {
  expect(await interrupted('prices.mjs', (output) => output.includes('again'))).toEqual([
    0,
    expect.stringMatching(/stopped\n$/),
  ]);
});

test('main.mjs goes on where Ctrl-C stopped it', async () => {
  const saved = (output) =>
    output.includes('/items/3') &&
    existsSync(file('.checkpoints')) &&
    readdirSync(file('.checkpoints')).some((name) => name.endsWith('.json'));
  expect(await interrupted('main.mjs', saved)).toEqual([0, expect.stringContaining('cancelled')]);
  expect(run('main.mjs').stdout).toMatch(/8 items cost 360[^]*ids .*given/);
});

test('hang.mjs is explained as the guide shows', () => {
  const plain = (text) =>
    text
      .replaceAll(file('/'), '')
      .replace(/[\d.]+ m?s/g, 'T')
      .replace(/\s+/g, ' ');
  const { stdout, stderr } = run('--import', 'taskloom/debug/register', 'hang.mjs');
  // Node 24 puts a warning of its own between the two reports.
  const reports = /```text\n([^]*?)\n```/.exec(guide)[1].split(/\n(?=taskloom:)/);
  expect([stdout, reports.length]).toEqual(['', 2]);
  for (const report of reports) expect(plain(stderr)).toContain(plain(report));
});
