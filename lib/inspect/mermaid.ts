import { hasMethod, refuse } from '../support/check.js';
import { SHAPE, type Shaped } from '../graph/outline.js';
import type { Report, TaskPlace, TaskReport } from '../graph/types.js';
import { FILLS, INK } from './colours.js';
import { caption, isReport, readRows, type Row, type Rows } from './rows.js';
import { printable } from '../support/text.js';

/** Mermaid reads markup, Markdown and some keywords even inside quotes. */
const SYNTAX =
  /(?<=direction|www)[ .]|(?<![\p{L}\p{N}])[ _./-]|[ _./-](?![\p{L}\p{N}])|[^\p{L}\p{N} _./-]/gu;

/** It finds line breaks, icons, maths and its own placeholders even after decoding characters. */
const DECODED_SYNTAX = /\\(?=n)|:(?=fa-)|\$(?=\$)|\ufb02(?=°)|¶(?=ß)/g;

const ZERO_WIDTH_SPACE = '\u200b';

/** Leaves letters, digits and the joining marks between them, and writes all else as character codes. */
function escape(text: string): string {
  const inert =
    printable(text).replace(DECODED_SYNTAX, `$&${ZERO_WIDTH_SPACE}`) || ZERO_WIDTH_SPACE;
  return inert.replace(SYNTAX, (character) => `#${character.codePointAt(0)};`);
}

/** Mermaid wraps only at spaces, so a long id is broken after its other separators. */
function label(id: string): string {
  const lines = id.length > 40 ? id.match(/.{1,24}$|.{1,24}[._/:-]|.+?(?:[._/:-]|$)/gsu) : null;
  return (lines ?? [id]).map(escape).join('<br>');
}

interface Box extends TaskPlace {
  readonly id: string;
  readonly needs: readonly string[];
  readonly task?: TaskReport;
  readonly caption?: string;
}

const BRACKETS = {
  each: ['[[', ']]'],
  include: ['[[', ']]'],
  wait: ['{{', '}}'],
  item: ['[', ']'],
};

/** In the order of the report. */
function boxesOf(report: Report, { rows, shownAs }: Rows): Box[] {
  const places = new Map([...report.tasks.keys()].map((id, at) => [id, at]));
  const placeOf = ({ id, task }: Row): number =>
    places.get(id) ?? places.get(task.parent as string) ?? 0;
  return [...rows]
    .sort((a, b) => placeOf(a) - placeOf(b))
    .map((row) => ({
      ...row.task,
      id: row.id,
      needs: row.task.needs.map(shownAs),
      task: row.task,
      caption: caption(row),
    }));
}

/** The value of a group comes from the last of its tasks, which are the ones that no other of them needs. */
function leadIntoGroups(boxes: Box[], isFolded: (id: string) => boolean): Box[] {
  const needed = new Set(boxes.flatMap(({ needs }) => needs));
  const last = new Map<string | undefined, string[]>();
  for (const { id, parent } of boxes)
    if (!needed.has(id) && !last.get(parent)?.push(id)) last.set(parent, [id]);
  return boxes.map((box) => {
    const own = last.get(box.id);
    return own ? { ...box, needs: isFolded(box.id) ? [...box.needs, ...own] : own } : box;
  });
}

/**
 * Writes a graph as a Mermaid flowchart. For a report, whether the run succeeded, failed, was
 * cancelled or is still going, it adds each task's status and time, and thickens the critical path.
 * A large `each` is folded into a count.
 *
 * @example
 * writeFileSync('page.mmd', toMermaid(page));
 */
export function toMermaid(source: Report<unknown> | { run: unknown; task: unknown }): string {
  const drawn = isReport(source) ? readRows(source) : undefined;
  let boxes: Box[];
  if (drawn) boxes = boxesOf(source as Report, drawn);
  else if (hasMethod(source, SHAPE)) {
    const shape = (source as unknown as Shaped)[SHAPE]();
    boxes = shape.map(([id, needs, place]) => ({ id, needs, ...place }));
  } else refuse('source', 'a graph or the report of a run', source);
  // The few items that are left of a folded `each` do not stand for all that it got from its needs.
  const folded = new Set(drawn?.rows.filter(({ summary }) => summary).map(({ id }) => id));
  const withSteps = new Set(
    drawn?.rows.filter(({ summary }) => summary).map(({ task }) => task.parent),
  );
  boxes = leadIntoGroups(boxes, (id) => folded.has(id) && !withSteps.has(id));

  const path = drawn?.path ?? [];
  const criticalNeed = new Map(path.map((id, at) => [id, path[at - 1]]));
  // Ids appear only inside labels, so none can be taken for a keyword.
  const names = new Map(boxes.map(({ id }, at) => [id, `n${at}`]));
  const lines = ['flowchart LR'];
  const byStatus = new Map<TaskReport['status'], string[]>();

  for (const { id, task, caption, kind = 'item' } of boxes) {
    const name = names.get(id) as string;
    const [open, close] = BRACKETS[kind];
    lines.push(`  ${name}${open}"${label(id)}${caption ? `<br>${caption}` : ''}"${close}`);
    if (task && !byStatus.get(task.status)?.push(name)) byStatus.set(task.status, [name]);
  }
  for (const { id, needs } of boxes) {
    for (const need of new Set(needs)) {
      const arrow = criticalNeed.get(id) === need ? '==>' : '-->';
      if (names.has(need)) lines.push(`  ${names.get(need)} ${arrow} ${names.get(id)}`);
    }
  }
  for (const [status, members] of byStatus) {
    lines.push(
      `  classDef ${status} fill:${FILLS[status]},stroke:${INK},color:${INK}`,
      `  class ${members} ${status}`,
    );
  }
  return `${lines.join('\n')}\n`;
}
