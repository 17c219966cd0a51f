import { readdirSync } from 'node:fs';
import { runExample, useFolder } from '../support/programs';

const folder = useFolder()('state');
const STEPS = ['eu', 'us', 'asia'].flatMap((name) => [`migrate ${name}`, `roll out ${name}`]);
const DID = STEPS.map((step) => `Did: ${step}`);
const UNDID = STEPS.map((step) => `Undid: ${step}`).reverse();

function release(...args) {
  const { status, stdout, stderr } = runExample('release', folder, ...args);
  return { status, lines: (stdout + stderr).split('\n').slice(0, -1) };
}

// The specs follow one another on one checkpoint.
test('it builds once, and exits while it waits', () => {
  const waiting = expect.stringContaining('Waiting for approval');
  expect(release()).toEqual({ status: 3, lines: ['Did: build 1.4.0', waiting] });
  expect(release()).toEqual({ status: 3, lines: [waiting] });
});

test('another process approves, and a second opinion is refused', () => {
  expect(release('--approve', 'ops')).toEqual({ status: 0, lines: [] });
  expect(release('--approve', 'sales')).toEqual({
    status: 1,
    lines: [expect.stringContaining('the first answer stands')],
  });
});

test('when the last region fails, all three are rolled back', () => {
  expect(release('--fail', 'asia')).toEqual({
    status: 1,
    lines: [...DID, ...UNDID, 'GraphError: Task "asia/smoke test" failed: /health answered 500'],
  });
});

test('the next run deploys on the same approval, and --down takes it all back', () => {
  expect(release()).toEqual({ status: 0, lines: DID });
  expect(release('--down')).toEqual({ status: 0, lines: UNDID });
  expect(readdirSync(folder)).toEqual([]);
});
