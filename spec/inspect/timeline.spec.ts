import stringWidth from 'string-width';
import { graph, graphFrom } from 'taskloom';
import { toTimeline } from 'taskloom/inspect';
import { advance, after, failAfter, hang, outcome, useVirtualTime } from '../support/harness';

useVirtualTime();

test('a timeline shows when each task ran, and how it ended', async () => {
  const run = graph()
    .task('a', after(1000))
    .task('b', ['a'], (_, signal) => failAfter(500, new Error())(signal), {
      retry: { attempts: 2, delay: 0 },
    })
    .task('c', ['b'], hang)
    .task('d', hang, { timeout: 500, fallback: () => 1 })
    .run();
  await outcome(run);
  expect(toTimeline(run.report, { width: 60 }).split('\n')).toEqual([
    '* a │█████████████             │    1 s',
    '  d │███████                   │ 500 ms fallback',
    '* b │             ░░░░░░░░░░░░░│    1 s rejected, 2 attempts',
    '  c │                          │        blocked',
    '4 tasks in 2 s; * marks the critical path',
  ]);
});

test('it draws a run that has not started, is going, or is empty', async () => {
  const run = graph().task('a', hang).run();
  expect(toTimeline(run.report)).toMatch(/^ {2}a │ +│ +pending\n1 task in 0 ms/);
  run.start();
  await advance(20);
  expect(toTimeline(run.report)).toMatch(/^\* a │░+│ 20 ms running\n/);
  run.cancel();
  expect(toTimeline(graph().run().report)).toMatch(/^0 tasks/);
});

test('any id stays text on one line, and the columns line up', async () => {
  const ids = [
    '\x1b[2Jwipe',
    'two\nlines',
    '数据'.repeat(40),
    '👩‍👩‍👧 family',
    `${'prefix.'.repeat(20)}end`,
    '\u202eevil',
  ];
  const run = graphFrom(ids.map((id) => ({ id, run() {} }))).run();
  await run;
  const lines = toTimeline(run.report).split('\n').slice(0, -1);
  expect(lines.join('')).not.toMatch(/[\p{Cc}\u202e]/u);
  expect(lines.map((line) => stringWidth(line.split('│')[0]))).toEqual(Array(6).fill(37));
  expect(Math.max(...lines.map((line) => stringWidth(line)))).toBeLessThanOrEqual(80);
  expect([lines[0], lines[4]]).toEqual([
    expect.stringContaining('\\u001b[2Jwipe'),
    expect.stringMatching(/prefix.*….*end/),
  ]);
});

test('it refuses what is no report', () => {
  expect(() => toTimeline(graph().run())).toThrow(
    'report must be the report of a graph run (run.report), got a Future',
  );
  expect(() => toTimeline(graph().run().report, { width: 5 })).toThrow(RangeError);
});
