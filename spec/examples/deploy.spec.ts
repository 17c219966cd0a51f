import { readFileSync } from 'node:fs';
import { exampleArguments, runExample, useChildren, useFolder } from '../support/programs';

const file = useFolder();
const start = useChildren();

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

test('of two copies that start together, one deploys and the other finds it done', async () => {
  const copies = [0, 1].map(
    () => start(exampleArguments('deploy', '--state', file('twice'))).ended,
  );
  const summaries = (await Promise.all(copies)).map(({ status, stdout }) => ({
    status,
    given: stdout.match(/given/g).length,
  }));
  expect(summaries.sort((a, b) => a.given - b.given)).toEqual([
    { status: 0, given: 1 },
    { status: 0, given: 10 },
  ]);
});

test('after a kill during the rollback, one run finishes it and the next deploys', async () => {
  const deploy = (...args) => start(exampleArguments('deploy', '--state', file('killed'), ...args));
  const first = deploy('--fail');
  await first.says('Undid: roll-out');
  first.kill('SIGKILL');
  const [killed, second] = [await first.ended, await deploy().ended];
  const undone = (killed.stdout + second.stdout).match(/(?<=Undid: ).*/g);
  expect([...new Set(undone)]).toEqual(['roll-out', 'upload', 'migration']);
  expect(second).toMatchObject({ status: 1, stdout: expect.stringContaining('answered 500') });
  const third = await deploy().ended;
  expect(third).toMatchObject({ status: 0, stdout: expect.stringMatching(/roll out .*█/) });
});
