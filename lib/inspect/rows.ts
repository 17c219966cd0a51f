import { hasMethod, refuse } from '../support/check.js';
import type { Report } from '../graph/types.js';
import { formatDuration, plural } from '../support/text.js';
import { foldItems, type Entry, type Folded } from './fold.js';

/** One task, as the pictures show it. */
export interface Row extends Entry {
  /** When it ran; a running task lasts until now. Nothing if it never started. */
  readonly span: { readonly start: number; readonly end: number } | undefined;
  readonly critical: boolean;
}

export function isReport(value: unknown): value is Report {
  const report = value as Report | undefined;
  return typeof report?.duration === 'number' && hasMethod(report.tasks, 'entries');
}

export interface Rows extends Pick<Folded, 'shownAs'> {
  readonly rows: Row[];
  readonly duration: number;
  /** The ids of the rows on the critical path, in its order. */
  readonly path: string[];
}

/** The report at this moment: its tasks in order of their start, then those that never started. */
export function readRows(report: unknown, folded = true): Rows {
  if (!isReport(report)) refuse('report', 'the report of a graph run (run.report)', report);
  const { duration, tasks } = report;
  const { entries, shownAs }: Folded = folded
    ? foldItems(tasks)
    : { entries: Array.from(tasks, ([id, task]) => ({ id, task })), shownAs: (id) => id };
  const critical = new Set(report.criticalPath.map(shownAs));
  const rows = entries.map((entry): Row => {
    const { start, end = duration } = entry.task;
    return {
      ...entry,
      span: start === undefined ? start : { start, end },
      critical: critical.has(entry.id),
    };
  });
  const startOf = (row: Row): number => row.span?.start ?? Number.MAX_VALUE;
  return {
    rows: rows.sort((a, b) => startOf(a) - startOf(b)),
    duration,
    path: [...critical],
    shownAs,
  };
}

/** What is worth saying about a task. Nothing, if it simply succeeded. */
export function remarks({ task, summary }: Entry): string {
  const { status, attempts, error, undoError, fallback, kind } = task;
  if (summary) return summary;
  if (kind === 'wait' && status === 'pending') return 'no answer';
  if (kind === 'wait' && status === 'given') return 'answered';
  const notes: string[] = status === 'fulfilled' ? [] : [status];
  if (fallback || (status === 'fulfilled' && error !== undefined)) notes.push('fallback');
  if (attempts > 1) notes.push(plural(attempts, 'attempt'));
  if (undoError !== undefined) notes.push('undo failed');
  return notes.join(', ');
}

/** How long a task took, and its remarks. */
export function caption(row: Row): string {
  const { span } = row;
  return [span && formatDuration(span.end - span.start), remarks(row)].filter(Boolean).join(', ');
}
