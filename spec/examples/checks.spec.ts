import { spawn } from 'node:child_process';
import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { exampleArguments, runExample, runNode, until, useFolder } from '../support/programs';

const file = useFolder();
const define = (...tasks) =>
  JSON.stringify({ tasks: tasks.map((task) => ({ run: 'shell', ...task })) }, null, 2);

test("it runs this project's own checks and builds", () => {
  // In a copy, since the build replaces the dist/ that other specs are using.
  const files = [
    'lib',
    'examples',
    'spec/bench',
    'build',
    'dist',
    'package.json',
    'tsconfig.json',
    'esbuild.config.js',
    'eslint.config.js',
  ];
  for (const name of files) cpSync(name, file(`project/${name}`), { recursive: true });
  symlinkSync(resolve('node_modules'), file('project/node_modules'));
  const { status, stdout, stderr } = runNode(exampleArguments('checks'), {
    cwd: file('project'),
    timeout: 280_000,
  });
  expect([status, stderr.match(/^fulfilled/gm).length]).toEqual([0, 5]);
  expect(stdout).toContain('5 tasks in');
}, 300_000);

test('it reads a byte-order mark and CRLF, and shows the output of a failed command', () => {
  const text = define(
    { id: 'bad', with: 'echo the reason; exit 3' },
    { id: 'next', with: 'true', needs: ['bad'] },
  );
  const { status, stderr } = runExample(
    'checks',
    file('windows.json', `\ufeff${text.replaceAll('\n', '\r\n')}`),
  );
  expect(status).toBe(1);
  expect(stderr).toMatch(/blocked +next[^]*ended with exit code 3\nthe reason/);
});

test('it lists the problems of a bad definition', () => {
  expect(runExample('checks', file('bad.json', define({ id: 'a', need: [] })))).toMatchObject({
    status: 1,
    stderr:
      'The graph definition has 1 problem:\n  tasks[0].need: Unknown key "need". Did you mean "needs"?\n',
  });
});

test('Ctrl-C stops the commands before it exits, even one that ignores SIGTERM', async () => {
  file(
    'child.cjs',
    `
    const name = process.argv[2];
    if (name === 'deaf') process.on('SIGTERM', () => {});
    require('fs').writeFileSync(name, String(process.pid));
    setTimeout(() => {}, 50_000);`,
  );
  const names = ['polite', 'deaf'];
  const definition = file(
    'long.json',
    define(...names.map((id) => ({ id, with: `node child.cjs ${id}; true` }))),
  );
  const program = spawn(process.execPath, exampleArguments('checks', definition), {
    stdio: 'ignore',
  });
  await until(() =>
    names.every((name) => existsSync(file(name)) && readFileSync(file(name), 'utf8')),
  );
  const alive = (name) => {
    const stat = `/proc/${readFileSync(file(name), 'utf8')}/stat`;
    return existsSync(stat) && !/\) Z /.test(readFileSync(stat, 'utf8'));
  };
  if (process.platform === 'linux') expect(names.map(alive)).toEqual([true, true]);
  program.kill('SIGINT');
  await until(() => program.exitCode !== null);
  expect([program.exitCode, ...names.map(alive)]).toEqual([130, false, false]);
});
