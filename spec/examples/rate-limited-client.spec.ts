import { runExample } from '../support/programs';

test('the rate-limited client pauses when told to, and gets every answer', () => {
  const { status, stdout, stderr } = runExample('rate-limited-client');
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout).toContain('was refused: pausing for 2 s');
  expect(stdout).toContain('12 of 12 answers');
  expect(new Set(stdout.match(/got item \d+/g)).size).toBe(12);
  // Without the pause, the limiter would let the next five go after one second.
  expect(Number(/([\d.]+) s {2}got/.exec(stdout)[1])).toBeGreaterThanOrEqual(2);
});
