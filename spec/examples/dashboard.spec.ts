import { runExample } from '../support/programs';

test('the dashboard retries, prints its result and timeline, and closes its requests on cancel', () => {
  const { status, stdout, stderr } = runExample('dashboard');
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout).toContain('Retrying posts: /users/7/posts answered 503');
  expect(stdout).toContain(
    '{"posts":["Futures","Graphs"],"friends":3,"headline":"All systems go"}',
  );
  expect(stdout).toMatch(/posts +│.*█.*│.* 2 attempts/);
  expect(stdout).toContain('Rejected with: the user left the page');
  expect(stdout).toContain('close unanswered: /news, /users/7/friends, /users/7/posts');
});

test('an unknown example lists the known ones', () => {
  expect(runExample('nope')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('dashboard'),
  });
});
