import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { exampleArguments, runExample, until, useFolder } from '../support/programs';

const file = useFolder();
const root = file('workspace');
const ids = (word, output) =>
  [...output.matchAll(new RegExp(`^${word} +(\\w+)`, 'gm'))].map(([, id]) => id).sort();
const edit = (name, text) => appendFileSync(`${root}/${name}/index.js`, text);

function build() {
  const { status, stdout, stderr } = runExample('build', root);
  expect([status, stderr]).toEqual([0, '']);
  return { built: ids('started', stdout), stdout };
}

/** Starts a build in which `orders` has changed, and gives it once `billing` is held in its command. */
async function heldBuild(change) {
  for (const name of ['held', 'go']) rmSync(file(name), { force: true });
  const hold = 'touch ../../held; until [ -e ../../go ]; do sleep 0.02; done; esbuild';
  const manifest = `${root}/billing/build.json`;
  writeFileSync(manifest, readFileSync(manifest, 'utf8').replace('"esbuild', `"${hold}`));
  edit('orders', change);
  const child = spawn(process.execPath, exampleArguments('build', root));
  const run = { child, output: '', closed: once(child, 'close') };
  for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (text) => (run.output += text));
  await until(() => existsSync(file('held')));
  return run;
}

// The specs follow one another on one workspace.
test('the first run builds everything, and the second nothing', () => {
  expect(build().built).toHaveLength(20);
  expect(build().stdout).toBe('given       20 of 20 tasks, which did not have to run\n');
});

test('an edit rebuilds only what depends on it', () => {
  edit('money', "money.push('euro');\n");
  expect(build().built).toEqual(['api', 'billing', 'money', 'orders', 'worker']);
  expect(readFileSync(`${root}/api/dist/index.js`, 'utf8')).toContain('euro');
});

test("an edit that leaves a package's output the same stops there", () => {
  edit('text', '// A comment\n');
  expect(build().built).toEqual(['text']);
});

test('SIGTERM lets the running build finish and be saved, and starts no more', async () => {
  const run = await heldBuild("orders.push('first');\n");
  run.child.kill('SIGTERM');
  await until(() => run.output.includes('Finishing'));
  file('go', '');
  expect([(await run.closed)[0], ids('started', run.output), ids('fulfilled', run.output)]).toEqual(
    [143, ['billing', 'orders'], ['billing', 'orders']],
  );
  expect(run.output).toContain('Suspended by SIGTERM');
  expect(build().built).toEqual(['api', 'worker']);
});

test('after SIGKILL it goes on from the build that was running', async () => {
  const run = await heldBuild("orders.push('second');\n");
  run.child.kill('SIGKILL');
  await run.closed;
  // The command has outlived the program.
  file('go', '');
  await until(() => readFileSync(`${root}/billing/dist/index.js`, 'utf8').includes('second'));
  expect(build().built).toEqual(['api', 'billing', 'worker']);
});

test('a failed build shows its output, and is built again although its source is put back', () => {
  const source = readFileSync(`${root}/admin/index.js`);
  edit('admin', 'export {');
  const { status, stderr } = runExample('build', root);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^Task "admin" failed[^]*index\.js/)]);
  writeFileSync(`${root}/admin/index.js`, source);
  expect(build().built).toEqual(['admin']);
});

test('a package whose output was deleted is built again', () => {
  rmSync(`${root}/money/dist`, { recursive: true });
  expect(build().built).toEqual(['money']);
});
