import { hasMethod, refuse } from '../support/check.js';
import { SHAPE, type Shaped } from '../graph/graph.js';
import type { Report, TaskReport } from '../graph/types.js';
import { FILLS, INK } from './colours.js';
import { caption, isReport, readRows } from './rows.js';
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

interface Box {
  readonly id: string;
  readonly needs: readonly string[];
  readonly task?: TaskReport;
  readonly caption?: string;
}

function boxesOf(report: Report): Box[] {
  const captions = new Map(readRows(report).rows.map((row) => [row.id, caption(row)]));
  return Array.from(report.tasks, ([id, task]) => ({
    id,
    needs: task.needs,
    task,
    caption: captions.get(id),
  }));
}

/**
 * Writes a graph as a Mermaid flowchart. For a report, whether the run succeeded, failed, was
 * cancelled or is still going, it adds each task's status and time, and thickens the critical path.
 *
 * @example
 * writeFileSync('page.mmd', toMermaid(page));
 */
export function toMermaid(source: Report<unknown> | { run: unknown; task: unknown }): string {
  let boxes: Box[];
  if (isReport(source)) boxes = boxesOf(source);
  else if (hasMethod(source, SHAPE)) {
    const shape = (source as unknown as Shaped)[SHAPE]();
    boxes = shape.map(([id, needs]) => ({ id, needs }));
  } else refuse('source', 'a graph or the report of a run', source);

  const path = isReport(source) ? source.criticalPath : [];
  const criticalNeed = new Map(path.map((id, at) => [id, path[at - 1]]));
  // Ids appear only inside labels, so none can be taken for a keyword.
  const names = new Map(boxes.map(({ id }, at) => [id, `n${at}`]));
  const lines = ['flowchart LR'];
  const byStatus = new Map<TaskReport['status'], string[]>();

  for (const { id, task, caption } of boxes) {
    const name = names.get(id) as string;
    lines.push(`  ${name}["${label(id)}${caption ? `<br>${caption}` : ''}"]`);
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
