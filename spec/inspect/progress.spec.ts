import { Terminal } from '@xterm/headless';
import stringWidth from 'string-width';
import { stripVTControlCharacters } from 'node:util';
import { graphFrom } from 'taskloom';
import { progress } from 'taskloom/inspect';
import { advance, hang, useVirtualTime } from '../support/harness';
import { AWKWARD_IDS, awkwardReport, mixedRun } from '../support/reports';

useVirtualTime();

beforeEach(() => jest.replaceProperty(process, 'env', {}));

function fakeStream(properties) {
  const stream = { text: '', write: (text) => (stream.text += text), ...properties };
  return stream;
}

/** What a real terminal emulator shows after `stream.text`, and where its cursor is. */
async function screenOf({ text, columns, rows = 24 }) {
  const terminal = new Terminal({ cols: columns, rows, convertEol: true, allowProposedApi: true });
  terminal.write(text);
  await advance(0);
  const { active } = terminal.buffer;
  const cursor = [active.cursorX, active.baseY + active.cursorY];
  const lines = Array.from({ length: cursor[1] }, (_, row) =>
    active.getLine(row).translateToString(true),
  );
  terminal.dispose();
  return { lines, cursor };
}

test.each([[{}], [{ isTTY: true, TERM: 'dumb' }]])(
  'with %j it prints a plain line for each event',
  async ({ isTTY, TERM }) => {
    process.env.TERM = TERM;
    const stream = fakeStream({ isTTY });
    const run = await mixedRun({ onEvent: progress({ stream }) });
    run.cancel();
    await advance(0);
    expect(stream.text.split('\n')).toEqual([
      'started     a',
      'fulfilled   a  100 ms  (1 of 4)',
      'started     b',
      'started     d',
      'retrying    b  in 20 ms, after attempt 1: boom',
      'rejected    b  120 ms, boom  (2 of 4)',
      'blocked     c  (3 of 4)',
      'cancelled   d  300 ms  (4 of 4)',
      '',
    ]);
  },
);

test('on a terminal it redraws the running tasks, and leaves only the finished ones', async () => {
  const stream = fakeStream({ isTTY: true, columns: 60 });
  const run = await mixedRun({ onEvent: progress({ stream }) });
  const finished = [
    'fulfilled   a  100 ms',
    'retrying    b  in 20 ms, after attempt 1: boom',
    'rejected    b  120 ms, boom',
    'blocked     c',
  ];
  expect((await screenOf(stream)).lines).toEqual([
    ...finished,
    'running     d  300 ms',
    '3/4 ended, 1 running, 400 ms',
  ]);
  run.cancel();
  await advance(0);
  expect(await screenOf(stream)).toEqual({
    lines: [...finished, 'cancelled   d  300 ms'],
    cursor: [0, 5],
  });
  expect(stream.text).toContain('\x1b[31mrejected\x1b[0m');
  expect(stream.text).not.toContain('\x1b[?25');
});

test('it honours NO_COLOR', async () => {
  process.env.NO_COLOR = '1';
  const stream = fakeStream({ isTTY: true, columns: 60 });
  (await mixedRun({ onEvent: progress({ stream }) })).cancel();
  expect(stream.text).toContain('\x1b[J');
  expect(stream.text).not.toMatch(/\[\d+m/);
});

test.each([8, 30, 80])(
  'on %d columns, any id and error stays text on one line',
  async (columns) => {
    const stream = fakeStream({ isTTY: true, columns });
    await awkwardReport({ onEvent: progress({ stream }) });
    const lines = stripVTControlCharacters(stream.text).replaceAll('\r', '').split('\n');
    expect(lines.filter((line) => /\p{Cc}/u.test(line) || stringWidth(line) >= columns)).toEqual(
      [],
    );
    expect(stream.text).not.toContain('\x1b[2J');
    if (columns === 80) expect((await screenOf(stream)).lines).toHaveLength(AWKWARD_IDS.length);
  },
);

test('with more running tasks than rows, it stays on the screen', async () => {
  const stream = fakeStream({ isTTY: true, columns: 60, rows: 6 });
  const tasks = Array.from({ length: 197 }, (_, n) => ({
    id: `t${n}`,
    run: (_, signal) => hang(signal),
  }));
  const run = graphFrom(tasks)
    .run({ onEvent: progress({ stream }) })
    .start();
  await advance(1000);
  const { lines } = await screenOf(stream);
  run.cancel();
  expect([lines.length, lines.at(-1)]).toEqual([5, '0/197 ended, 197 running, 1 s']);
});

test('off a terminal, all resumed tasks get one line, in each run', async () => {
  const stream = fakeStream();
  const [onEvent, checkpoint] = [progress({ stream }), { store: new Map(), key: '' }];
  const chain = (version) =>
    graphFrom(
      ['a', 'b', 'c'].map((id, at, ids) => ({
        id,
        needs: ids.slice(0, at),
        run: () => 1,
        version: id === 'b' ? version : '',
      })),
    );
  await chain('1').run({ checkpoint });
  await chain('2').run({ checkpoint, onEvent });
  await chain('2').run({ checkpoint, onEvent });
  expect(stream.text.split('\n')).toEqual([
    'started     b',
    'fulfilled   b  0 ms  (2 of 3)',
    'given       2 of 3 tasks, which did not have to run',
    'given       3 of 3 tasks, which did not have to run',
    '',
  ]);
});
