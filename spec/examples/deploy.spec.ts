import { readFileSync } from 'node:fs';
import { runExample, useFolder } from '../support/programs';

const file = useFolder();

test("the deploy draws the README's picture", () => {
  expect(runExample('deploy', file('deploy.svg'))).toMatchObject({ status: 0, stderr: '' });
  expect(readFileSync(file('deploy.svg'), 'utf8')).toBe(readFileSync('docs/deploy.svg', 'utf8'));
});

test('a failed deploy is undone', () => {
  const { status, stdout } = runExample('deploy', '--fail');
  expect([status, stdout.match(/(?<=Undid: ).*/g)]).toEqual([
    1,
    ['roll-out', 'upload', 'migration'],
  ]);
});
