import { hasMethod, refuse } from '../support/check.js';
import type { Report, TaskReport } from '../graph/types.js';
import { formatDuration, plural } from '../support/text.js';

/** One task, as the pictures show it. */
export interface Row {
  readonly id: string;
  readonly task: TaskReport;
  /** When it ran; a running task lasts until now. Nothing if it never started. */
  readonly span: { readonly start: number; readonly end: number } | undefined;
  readonly critical: boolean;
}

export function isReport(value: unknown): value is Report {
  const report = value as Report | undefined;
  return typeof report?.duration === 'number' && hasMethod(report.tasks, 'entries');
}

/** The report at this moment: its tasks in order of their start, then those that never started. */
export function readRows(report: unknown): { rows: Row[]; duration: number } {
  if (!isReport(report)) refuse('report', 'the report of a graph run (run.report)', report);
  const { duration } = report;
  const critical = new Set(report.criticalPath);
  const rows = Array.from(report.tasks, ([id, task]): Row => {
    const span =
      task.start === undefined ? undefined : { start: task.start, end: task.end ?? duration };
    return { id, task, span, critical: critical.has(id) };
  });
  const startOf = (row: Row): number => row.span?.start ?? Number.MAX_VALUE;
  return { rows: rows.sort((a, b) => startOf(a) - startOf(b)), duration };
}

/** What is worth saying about a task. Nothing, if it simply succeeded. */
export function remarks({ status, attempts, error, undoError, fallback }: TaskReport): string {
  const notes: string[] = status === 'fulfilled' ? [] : [status];
  if (fallback || (status === 'fulfilled' && error !== undefined)) notes.push('fallback');
  if (attempts > 1) notes.push(plural(attempts, 'attempt'));
  if (undoError !== undefined) notes.push('undo failed');
  return notes.join(', ');
}

/** How long a task took, and its remarks. */
export function caption({ span, task }: Row): string {
  return [span && formatDuration(span.end - span.start), remarks(task)].filter(Boolean).join(', ');
}
