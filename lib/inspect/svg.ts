import { messageOf } from '../support/plain.js';
import type { Report } from '../graph/types.js';
import { FILLS, INK } from './colours.js';
import { caption, readRows } from './rows.js';
import { formatDuration, plural, printable } from '../support/text.js';
import { shorten, widest } from './text.js';

// Lengths are in pixels. The font is monospace, so that a text's width is known.
const CHARACTER = 7.3;
const MARGIN = 16;
const TOP = 62;
const ROW = 20;
const BAR = 13;
const CHART = 560;
const MAX_ID = 56;

const escape = (text: string): string =>
  printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
const round = (length: number): number => Math.round(length * 10) / 10;
const text = (x: number, y: number, content: string, attributes = ''): string =>
  `<text x="${round(x)}" y="${y}"${attributes}>${escape(content)}</text>`;

/** Round times from 0 to `duration`, at most eight. */
function ticks(duration: number): number[] {
  const least = Math.max(duration / 7, 0.1);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  return Array.from({ length: Math.floor(duration / step) + 1 }, (_, at) => at * step);
}

/**
 * Draws a run as a Gantt chart, with the critical path in bold and joined by a line. It takes the
 * report of a run that has succeeded, failed, been cancelled or is still going. Long ids are
 * shortened; a row's tooltip has the whole id and any error. A large `each` is folded into a count.
 *
 * @example
 * writeFileSync('run.svg', toSvg(run.report));
 */
export function toSvg(report: Report<unknown>): string {
  const { rows, duration, path: critical } = readRows(report);
  const labels = rows.map(({ id }) => shorten(printable(id), MAX_ID));
  const captions = rows.map(caption);
  const left = MARGIN + widest(labels) * CHARACTER + 12;
  const width = Math.ceil(left + CHART + Math.max(widest(captions), 4) * CHARACTER + 8 + MARGIN);
  const bottom = TOP + rows.length * ROW;
  const height = bottom + MARGIN + 14;
  const xOf = (time: number): number => round(left + (time / (duration || 1)) * CHART);
  const topOf = (at: number): number => TOP + at * ROW;
  const title = `${plural(report.tasks.size, 'task')} in ${formatDuration(duration)}`;

  const stripes = rows.map((_, at) =>
    at % 2 ? '' : `<rect y="${topOf(at)}" width="${width}" height="${ROW}" fill="#f6f8fa"/>`,
  );

  const axis = ticks(duration).map((time) => {
    const label = (y: number): string =>
      text(xOf(time), y, time ? formatDuration(time) : '0', ' text-anchor="middle" fill="#57606a"');
    return `<path d="M${xOf(time)} ${TOP - 4}V${bottom + 4}" stroke="#d8dee4"/>${label(TOP - 9)}${label(bottom + 17)}`;
  });

  const place = new Map(rows.map(({ id }, at) => [id, at]));
  const path = critical.map((id) => place.get(id) ?? 0);
  const joins = path.slice(1).map((to, step) => {
    const from = path[step];
    const [end, start] = [rows[from].span?.end ?? 0, rows[to].span?.start ?? 0];
    // A group spans its tasks, so no line leads from one of those to the group.
    if (start < end) return '';
    return `<path d="M${xOf(end)} ${topOf(from) + ROW / 2}V${topOf(to) + ROW / 2}H${xOf(start)}" fill="none" stroke="${INK}" stroke-dasharray="3 2"/>`;
  });

  const tasks = rows.map(({ id, task, span, critical }, at) => {
    const baseline = topOf(at) + 14;
    const bold = critical ? ' font-weight="bold"' : '';
    const error = task.undoError ?? task.error;
    const tip = `${id}: ${task.status}${error === undefined ? '' : `: ${messageOf(error)}`}`;
    const x = span ? xOf(span.start) : left;
    const length = span ? Math.max(2, round(xOf(span.end) - x)) : 0;
    const outline = critical
      ? `stroke="${INK}" stroke-width="1.6"`
      : 'stroke="#6c757d" stroke-width="0.5"';
    const bar =
      span &&
      `<rect x="${x}" y="${topOf(at) + (ROW - BAR) / 2}" width="${length}" height="${BAR}" rx="2" fill="${FILLS[task.status]}" ${outline}/>`;
    return `<g><title>${escape(tip)}</title>${text(MARGIN, baseline, labels[at], bold)}${bar ?? ''}${text(x + length + 6, baseline, captions[at])}</g>`;
  });

  const font =
    'font-family="ui-monospace, Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="12"';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" ${font} fill="${INK}">`,
    `<title>${title}</title>`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(MARGIN, 24, `${title}. The critical path is in bold.`),
    ...[stripes, axis, joins, tasks].flat().filter(Boolean),
    '</svg>\n',
  ].join('\n');
}
