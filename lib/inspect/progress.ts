import { checkFields, hasMethod, refuse } from '../support/check.js';
import { now } from '../support/time.js';
import { messageOf } from '../support/plain.js';
import type { GraphEvent } from '../graph/types.js';
import { Screen, type ProgressStream } from './screen.js';
import { formatDuration, printable } from '../support/text.js';
import { shorten, widthOf } from './text.js';

export type { ProgressStream };

export interface ProgressOptions {
  /** Where to write. Default: `process.stderr`. */
  stream?: ProgressStream | undefined;
}

const COLOURS: Readonly<Record<string, number>> = {
  fulfilled: 32,
  rejected: 31,
  'undo failed': 31,
  retrying: 33,
  cancelled: 33,
  running: 36,
  undone: 35,
};
const DIM = 2;
const WORD_WIDTH = 'undo failed'.length;

/** The word for an event, and what more there is to say. */
function describeEvent(
  event: GraphEvent,
  start: number | undefined,
): [word: string, detail: string] {
  if (event.type === 'start') return ['started', ''];
  if (event.type === 'retry') {
    return [
      'retrying',
      `in ${formatDuration(event.delay)}, after attempt ${event.attempt}: ${messageOf(event.error)}`,
    ];
  }
  const cause = event.error === undefined ? '' : messageOf(event.error);
  if (event.type === 'undo') return [event.error === undefined ? 'undone' : 'undo failed', cause];
  const time = start === undefined ? '' : formatDuration(event.time - start);
  const note =
    cause && ['fulfilled', 'given'].includes(event.status) ? `fallback for: ${cause}` : cause;
  return [event.status, [time, note].filter(Boolean).join(', ')];
}

/**
 * Makes an `onEvent` listener for one run at a time. On a terminal it keeps the running tasks on
 * screen below the finished ones; elsewhere it prints a plain line for each event, and one for all given tasks.
 * It honours
 * `NO_COLOR`, never hides the cursor, and leaves no timer, whether the run succeeds, fails or is
 * cancelled.
 *
 * @example
 * await deploy.run({ onEvent: progress() });
 */
export function progress(options?: ProgressOptions): (event: GraphEvent) => void {
  checkFields(options, {
    stream: (name, value) => hasMethod(value, 'write') || refuse(name, 'a writable stream', value),
  });
  const stream = options?.stream ?? process.stderr;
  const env = (globalThis.process as NodeJS.Process | undefined)?.env ?? {};
  const live = Boolean(stream.isTTY) && env.TERM !== 'dumb';
  const coloured = live && !env.NO_COLOR;

  const starts = new Map<string, number>();
  let ended = 0;
  let total = 0;
  let given = 0;
  /** The clock at the start of the run. */
  let origin = 0;

  function line(word: string, id: string, detail: string): string {
    const room = live ? screen.width - WORD_WIDTH - 1 : Infinity;
    const details = printable(detail && `  ${detail}`);
    const name = shorten(
      printable(id),
      Math.max(1, room - Math.min(widthOf(details), Math.floor(room / 2))),
    );
    const plain = `${word.padEnd(WORD_WIDTH)} ${name}${details}`;
    if (!live) return plain;
    const fitted = screen.fit(plain);
    return coloured ? fitted.replace(word, `\x1b[${COLOURS[word] ?? DIM}m$&\x1b[0m`) : fitted;
  }

  const screen: Screen = new Screen(stream, (height) => {
    const time = now() - origin;
    const lines: string[] = [];
    for (const [id, start] of starts) {
      if (lines.length >= height - 1) break;
      lines.push(line('running', id, formatDuration(Math.max(0, time - start))));
    }
    return [
      ...lines,
      screen.fit(`${ended}/${total} ended, ${starts.size} running, ${formatDuration(time)}`),
    ];
  });

  /** A resumed run may have thousands of given tasks, so they get one line, after the last task. */
  function log(event: GraphEvent, word: string, detail: string): void {
    const isEnd = event.type === 'end';
    const count = isEnd ? `  (${ended || total} of ${total})` : '';
    if (word === 'given') given++;
    else stream.write(`${line(word, event.id, detail)}${count}\n`);
    if (!isEnd || ended > 0 || given === 0) return;
    stream.write(
      `${'given'.padEnd(WORD_WIDTH)} ${given} of ${total} tasks, which did not have to run\n`,
    );
    given = 0;
  }

  return (event) => {
    const [word, detail] = describeEvent(event, starts.get(event.id));
    origin = now() - event.time;
    total = event.total;
    if (event.type === 'start') starts.set(event.id, event.time);
    if (event.type === 'end') {
      starts.delete(event.id);
      ended = (ended + 1) % total;
    }
    if (!live) return log(event, word, detail);
    if (event.type !== 'start') screen.print(line(word, event.id, detail));
    screen.update(starts.size > 0);
  };
}
