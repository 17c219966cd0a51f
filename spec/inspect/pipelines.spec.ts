// How the pictures and `progress` show each, include and wait.
import { SaxesParser } from 'saxes';
import { graph } from 'taskloom';
import { progress, toMermaid, toSvg, toTimeline, toTrace } from 'taskloom/inspect';
import { z } from 'zod';
import { advance, outcome, throwing, useVirtualTime, wait, watch } from '../support/harness';

useVirtualTime();

const boom = new Error('boom');
const numbers = (count) => graph().task('docs', () => Array.from({ length: count }, (_, n) => n));
const failsAt = (bad) => (n) => wait(10).then(() => bad.includes(n) && throwing(boom)());
const streamOf = (isTTY) => ({
  isTTY,
  text: '',
  write(text) {
    this.text += text;
  },
});
const idsAndNotes = (report) =>
  toTimeline(report, { width: 120 })
    .split('\n')
    .slice(0, -1)
    .map((line) => line.replace(/ *│.*│ *(\S+ m?s\b)? */, ': ').slice(2));

async function reportOf(job, options) {
  const run = job.run(options);
  await outcome(run);
  return run.report;
}

const steps = graph()
  .input('item', z.number())
  .task('read', () => wait(10))
  .task('embed', ['item', 'read'], ({ item }) => failsAt([7])(item));

test('the timeline, SVG and Mermaid fold 10,000 items, and the trace keeps them', async () => {
  const job = numbers(10_000)
    .each('summaries', 'docs', failsAt([1, 2, 3]), { concurrency: 1000 })
    .task('merge', ['summaries'], () => 1);
  const report = await reportOf(job, { keepGoing: true });
  expect(idsAndNotes(report)).toEqual([
    'docs: ',
    'summaries: 10,000 of 10,000, 3 failed',
    ...[1, 2, 3].map((n) => `summaries/${n}: rejected`),
    'merge: blocked',
  ]);
  expect(toTimeline(report)).toContain('10003 tasks in 100 ms');
  expect(toSvg(report).match(/<g>/g)).toHaveLength(6);
  expect(toMermaid(report)).toContain('n1[["summaries<br>100 ms, 10,000 of 10,000, 3 failed"]]');
  expect(toMermaid(report).match(/^ {2}n\d+\[/gm)).toHaveLength(6);
  const events = JSON.parse(toTrace(report)).traceEvents;
  expect(events.filter(({ ph }) => ph === 'X')).toHaveLength(10_002);
  expect(events.filter(({ ph }) => ph === 'M').map(({ args }) => args.name)).toEqual(
    expect.arrayContaining(['slot 1000', 'group 1']),
  );
});

test('items that are graphs fold into their steps, and a short list is shown whole', async () => {
  const job = (count) => numbers(count).each('all', 'docs', steps, { fallback: () => null });
  expect(idsAndNotes(await reportOf(job(30)))).toEqual([
    'docs: ',
    'all: 30 of 30, 1 fell back',
    'all/*/read: 30 of 30',
    'all/*/embed: 30 of 30, 1 failed',
    'all/7/embed: rejected',
  ]);
  expect(idsAndNotes(await reportOf(job(1)))).toEqual([
    'docs: ',
    'all: ',
    'all/0: ',
    'all/0/read: ',
    'all/0/embed: ',
  ]);
});

test('Mermaid leads from the needs through the tasks to their group, and gives each kind its shape', async () => {
  const job = numbers(0)
    .wait('ok', ['docs'], z.boolean())
    .include(
      'eu',
      ['ok'],
      graph().task('vm', () => 1),
    )
    .each('all', 'docs', () => 1);
  expect(
    toMermaid(job)
      .split('\n')
      .slice(1, -1)
      .map((line) => line.trim()),
  ).toEqual([
    'n0["docs"]',
    'n1{{"ok"}}',
    'n2[["eu"]]',
    'n3[["all"]]',
    'n4["eu/vm"]',
    'n5["all#47;#42;"]',
    'n0 --> n1',
    'n4 --> n2',
    'n5 --> n3',
    'n1 --> n4',
    'n0 --> n5',
  ]);
  expect(idsAndNotes(await reportOf(job))).toContain('ok: no answer');
});

test.each([2, 30])('keys stay text, among %d items', async (count) => {
  const key = (n) => `<b>"]]${n}\u001b[2J\n`;
  const stream = streamOf(false);
  const report = await reportOf(numbers(count).each('all', 'docs', failsAt([1]), { key }), {
    onEvent: progress({ stream }),
  });
  const tags = [];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name }) => tags.push(name));
  parser.write(toSvg(report)).close();
  expect(tags).not.toContain('b');
  expect(toMermaid(report)).not.toContain('<b>');
  for (const text of [
    toTimeline(report),
    toSvg(report),
    toMermaid(report),
    toTrace(report),
    stream.text,
  ]) {
    expect(text).toContain('u001b');
    expect(text).not.toContain('\u001b');
  }
});

describe('progress', () => {
  const job = numbers(10_000).each('summaries', 'docs', failsAt([1, 2, 3]), { concurrency: 421 });

  test('on a terminal keeps one line for 10,000 items', async () => {
    const stream = streamOf(true);
    const run = job.run({ keepGoing: true, onEvent: progress({ stream }) });
    watch(run);
    await advance(100);
    // eslint-disable-next-line no-control-regex
    const plain = () => stream.text.replace(/\x1b\[\d+m/g, '');
    expect(plain().split('\n').slice(-3, -1)).toEqual([
      expect.stringMatching(/^running {5}summaries (3,789|4,210) of 10,000, 3 failed$/),
      expect.stringContaining('421 running'),
    ]);
    await outcome(run);
    expect(plain().split('\n').length).toBeLessThan(20);
    expect(plain()).toMatch(/rejected {4}summaries 10,000 of 10,000, 3 failed\n/);
  });

  test('in a log repeats the count every five seconds, shows the first failures, and sums up the undos', async () => {
    const stream = streamOf(false);
    const slow = numbers(120).each(
      'all',
      'docs',
      (n) => wait(100).then(() => n >= 113 && throwing(boom)()),
      { concurrency: 1, undo() {} },
    );
    await reportOf(slow, { keepGoing: true, onEvent: progress({ stream }) });
    expect(
      stream.text
        .replace(/ +\(.*\)/g, '')
        .split('\n')
        .slice(2, -1),
    ).toEqual([
      'running     all 50 of 120',
      'running     all 100 of 120',
      ...[113, 114, 115, 116, 117].map((n) => `rejected    all/${n}  100 ms, boom`),
      'rejected    all 120 of 120, 7 failed',
      'undone      all 113 of 113',
    ]);
  });
});
