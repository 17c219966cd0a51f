// A picture of 10,000 items shows nothing. So a large `each` becomes one entry with a count, one for
// each step of its items, and one for each of the first few failures.
import type { TaskReport } from '../graph/types.js';
import { FOLD_ABOVE, SHOWN_FAILURES, Tally } from './tally.js';

/** A task, or many that are shown as one. */
export interface Entry {
  readonly id: string;
  readonly task: TaskReport;
  /** Set if it stands for many. */
  readonly summary?: string;
}

export interface Folded {
  readonly entries: Entry[];
  /** The id of the entry that stands for a task. */
  shownAs(id: string): string;
}

export function foldItems(tasks: ReadonlyMap<string, TaskReport>): Folded {
  /** By outermost `each`, all the tasks inside it. A report lists a group before its tasks. */
  const inside = new Map<string, Entry[]>();
  const eachOf = new Map<string, string>();
  for (const [id, task] of tasks) {
    const { parent } = task;
    const each =
      parent === undefined
        ? parent
        : (eachOf.get(parent) ?? (task.kind === 'item' ? parent : undefined));
    if (each === undefined) continue;
    eachOf.set(id, each);
    if (!inside.get(each)?.push({ id, task })) inside.set(each, [{ id, task }]);
  }

  const aliases = new Map<string, string>();
  const isFolded = (each: string | undefined): boolean =>
    each !== undefined && (inside.get(each)?.length ?? 0) > FOLD_ABOVE;
  const entries = [...tasks].flatMap(([id, task]): Entry[] => {
    if (isFolded(eachOf.get(id))) return [];
    return isFolded(id) ? fold({ id, task }, inside.get(id) ?? [], aliases) : [{ id, task }];
  });
  return { entries, shownAs: (id) => aliases.get(id) ?? id };
}

function fold(each: Entry, members: Entry[], aliases: Map<string, string>): Entry[] {
  const items = members.filter(({ task }) => task.parent === each.id);
  const steps = new Map<string, Entry[]>();
  for (const member of members) {
    const parent = member.task.parent as string;
    const around = aliases.get(parent);
    // Whatever lies deeper counts as the step that it is in.
    const step = around === each.id ? `${each.id}/*${member.id.slice(parent.length)}` : undefined;
    aliases.set(member.id, step ?? around ?? each.id);
    if (step && !steps.get(step)?.push(member)) steps.set(step, [member]);
  }
  const stepErrors = new Set(
    members.flatMap(({ task }) => (task.status === 'rejected' ? [task.error] : [])),
  );
  const failures = members
    // An item that fell back repeats the error of its step.
    .filter(
      ({ task }) =>
        (task.error !== undefined && !stepErrors.has(task.error)) ||
        task.status === 'rejected' ||
        task.undoError !== undefined,
    )
    .slice(0, SHOWN_FAILURES);
  const whole = sumUp(each.id, items, members, false);
  const { status } = each.task.status === 'rejected' ? each.task : whole.task;
  return [
    { ...whole, task: { ...each.task, status, start: whole.task.start, end: whole.task.end } },
    ...Array.from(steps, ([id, all]) => {
      const step = sumUp(id, all, all, true);
      return { ...step, task: { ...step.task, parent: each.id } };
    }),
    ...failures.map(({ id, task }) => ({ id, task: { ...task, parent: each.id } })),
  ];
}

/** One entry that counts `counted`, and lasts as long as `timed`. */
function sumUp(id: string, counted: Entry[], timed: Entry[], isStep: boolean): Entry {
  const tally = new Tally(isStep);
  for (const { task } of counted) tally.add(task.status, task.fallback === true);
  const started = timed.filter(({ task }) => task.start !== undefined);
  const start = started.reduce(
    (first, { task }) => Math.min(first, task.start as number),
    Infinity,
  );
  const end = started.reduce((last, { task }) => Math.max(last, task.end ?? Infinity), -Infinity);
  const finite = (time: number): number | undefined => (Number.isFinite(time) ? time : undefined);
  const task = {
    ...counted[0].task,
    status: tally.status,
    start: finite(start),
    end: finite(end),
    error: undefined,
    undoError: undefined,
  };
  return { id, task, summary: tally.describe() };
}
