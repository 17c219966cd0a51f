import { runExample, useFolder } from '../support/programs';

const file = useFolder();

function workflow(tasks) {
  const specification = { tasks: tasks.map(([id, , ...parents]) => ({ id, parents })) };
  const execution = {
    tasks: tasks.flatMap(([id, runtimeInSeconds]) =>
      runtimeInSeconds === null ? [] : { id, runtimeInSeconds },
    ),
  };
  return JSON.stringify({ workflow: { specification, execution } }, null, 2);
}

const sample = workflow([
  ['x', 100],
  ['y', 100],
  ['gate', 10],
  ['long', 300.5, 'gate'],
]);

test.each([
  ['unlimited', '310.5'],
  ['2', '310.5'],
  ['1', '510.5'],
])('on %s slots it takes %s s of virtual time', (slots, seconds) => {
  expect(runExample('replay', file('sample.json', sample), slots).stdout).toBe(
    `4 tasks on ${slots} slots: ${seconds} s\nCritical path: 2 tasks, 310.5 s\n`,
  );
});

test('it replays in scaled time, with a timeline', () => {
  expect(
    runExample('replay', file('sample.json', sample), '2', '--speed', '10000', '--timeline').stdout,
  ).toMatch(/long +│.*█[^]*4 tasks on 2 slots/);
});

test.each([
  ['a byte-order mark and CRLF', `\ufeff${sample.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${sample}`, 'utf16le')],
])('it reads a file with %s', (_, content) => {
  expect(runExample('replay', file('saved.json', content)).stdout).toContain('slots: 310.5 s');
});

test.each([
  [undefined, [], /^Cannot read .*: no such file or folder$/],
  ['{\n"a":\x1b[2J\n}', [], /is not JSON: /],
  [Buffer.from('"\xe9"', 'latin1'), [], /is not valid UTF-8 text/],
  ['{"workflow":{}}', [], /is not a WfCommons workflow: workflow.specification: /],
  [workflow([['a', null]]), [], /has no runtime for "a"$/],
  [
    workflow([
      ['a', 1, 'b'],
      ['b', 1, 'a'],
    ]),
    [],
    /cycle.*"a" → "b" → "a"$/,
  ],
  [sample, ['0'], /^slots must be a whole number/],
  [sample, ['--fast'], /^Unknown option '--fast'. Usage/],
])('bad input %# gets one clear line', (content, args, message) => {
  const { status, stdout, stderr } = runExample(
    'replay',
    file(content ? 'bad.json' : 'missing.json', content),
    ...args,
  );
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/^\P{Cc}+\n$/u);
  expect(stderr.trim()).toMatch(message);
});
