import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { exampleArguments, runExample, until, useFolder } from '../support/programs';

const file = useFolder();
const define = (...tasks) =>
  JSON.stringify({ tasks: tasks.map((task) => ({ run: 'shell', ...task })) }, null, 2);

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
