// The checks example on this project. It lints and builds everything, which is too slow for `npm test`.
import { cpSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { exampleArguments, runNode, useFolder } from '../support/programs';

const file = useFolder();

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
