// The packed tarball, in a project outside the checkout.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { transformSync } from 'esbuild';
import { codeBlocks } from '../support/docs';
import { installPacked, manifest } from '../support/packed';
import { runNode, useFolder } from '../support/programs';

const file = useFolder();
const entries = Object.keys(manifest.exports)
  .filter((path) => !path.endsWith('.json'))
  .map((path) => `taskloom${path.slice(1)}`);
const tarball = file(`taskloom-${manifest.version}.tgz`);

const readme = codeBlocks('README.md')[0].code;
const [, names, body] = /^import (.*) from 'taskloom';\n([^]*)/.exec(
  transformSync(readme, { loader: 'ts' }).code.replaceAll('"', "'"),
);
const asCommonJs = `const ${names} = require('taskloom');\nmodule.exports = async (console) => {${body}};`;
const PRINTS = '6\nAbortError: The operation was cancelled\n';
const run = (name, code) => runNode([file(name, code)], { cwd: file('') });

beforeAll(() => {
  installPacked(file);
  file('readme.cjs', asCommonJs);
}, 60_000);

test("the README's example runs by import and by require", () => {
  expect(run('readme.mjs', readme)).toEqual({ status: 0, stdout: PRINTS, stderr: '' });
  expect(run('main.cjs', "require('./readme.cjs')(console);")).toEqual({
    status: 0,
    stdout: PRINTS,
    stderr: '',
  });
});

test('it runs in a CommonJS Jest project with no transform, where every entry point loads', () => {
  file(
    'user.test.js',
    `test('works', async () => {
      const log = jest.fn();
      await require('./readme.cjs')({ log });
      expect(log.mock.calls.join('\\n') + '\\n').toBe(${JSON.stringify(PRINTS)});
      expect(await require('taskloom').concurrencyLimit(1)(() => 7)).toBe(7);
      for (const entry of ${JSON.stringify(entries)}) require(entry);
    });`,
  );
  const config = JSON.stringify({ transform: {}, testMatch: ['<rootDir>/user.test.js'] });
  const { status, stderr } = runNode(
    [resolve('node_modules/jest/bin/jest.js'), '--config', config],
    { cwd: file('') },
  );
  expect([status, stderr]).toEqual([0, expect.stringContaining('1 passed')]);
});

test('the two builds work together', () => {
  const { stdout, stderr } = run(
    'both.mjs',
    `import { createRequire } from 'node:module';
    const require = createRequire(import.meta.url);
    for (const entry of ${JSON.stringify(entries)}) {
      const names = [await import(entry), require(entry)].map((build) => String(Object.keys(build).sort()));
      if (names[0] !== names[1]) throw new Error(entry + ' differs');
    }
    const builds = [await import('taskloom'), require('taskloom')];
    const { toMermaid } = require('taskloom/inspect');
    for (const [a, b] of [builds, [...builds].reverse()]) {
      const child = a.sleep(60_000);
      const parent = b.all([() => child.andThen(() => {})]).start();
      parent.cancel('stop');
      const limit = a.concurrencyLimit(1, { maxPending: 0 });
      const thrown = await Promise.allSettled([
        a.timeout(a.sleep(60_000), 1),
        a.retry(() => 0, { attempts: 1, until: Boolean }),
        a.graph().task('a', () => Promise.reject()).run(),
        a.future(() => a.graph().run({ targets: ['a'] })),
        a.all([0, 1].map(() => limit(a.sleep(1)))),
      ]);
      const classes = ['TimeoutError', 'RetryError', 'GraphError', 'GraphDefinitionError', 'QueueFullError'];
      const kinds = thrown.map(({ reason }) => classes.filter((name) => reason instanceof b[name]));
      console.log(a.Future !== b.Future, child instanceof b.Future, (await child.settled()).reason, kinds.join(' '), toMermaid(a.graph()).trim());
    }`,
  );
  expect([stdout, stderr]).toEqual([
    'true true stop TimeoutError RetryError GraphError GraphDefinitionError QueueFullError flowchart LR\n'.repeat(
      2,
    ),
    '',
  ]);
});

test('the CommonJS build carries the licences of what it bundles', () => {
  expect(
    readFileSync(file('node_modules/taskloom/dist/cjs/THIRD-PARTY-LICENSES.txt'), 'utf8'),
  ).toMatch(/^p-limit\n\nMIT License/m);
  expect(readdirSync(file('node_modules/taskloom'))).toEqual([
    'CHANGELOG.md',
    'LICENSE',
    'README.md',
    'dist',
    'docs',
    'package.json',
  ]);
});

test.each([
  ['publint', ['run', tarball, '--strict']],
  ['attw', [tarball, '--no-definitely-typed']],
])(
  '%s finds no problem',
  (tool, args) => {
    const { status, stdout, stderr } = spawnSync(resolve('node_modules/.bin', tool), args, {
      encoding: 'utf8',
    });
    expect(status === 0 || stdout + stderr).toBe(true);
  },
  120_000,
);
