// Which tasks a run covers, given its `targets` and `given`.
import type { Path } from '../checkpoint/format.js';
import { readId } from './ids.js';
import type { Plan } from './plan.js';

export const OUTSIDE = 0;
export const WHOLE = 1;
/** A group of which only some tasks are wanted. It gets no value. */
export const PART = 2;

/** A value in `given`. */
export interface Gift {
  readonly id: string;
  readonly path: Path;
  value: unknown;
}

/** What `targets` and `given` say about the tasks of one group. Without `targets`, all are wanted. */
export interface Wishes {
  readonly targets: Path[] | undefined;
  readonly given: Gift[];
}

export const EVERYTHING: Wishes = { targets: undefined, given: [] };
export const NOTHING: Wishes = { targets: [], given: [] };

/** The part of one plan that a run covers. */
export interface Selection {
  /** For each task, OUTSIDE, WHOLE or PART. */
  readonly included: Uint8Array;
  readonly given: Map<number, unknown>;
  /** What is given for waits. A wait takes its answer only once its needs are met, so it stays a gate. */
  readonly answers: Map<number, Gift>;
  /** What is said about the tasks inside each group. */
  readonly inner: Map<number, Wishes>;
}

/** Throws for an id that no task can have. */
export function readWishes(plan: Plan, targets?: readonly string[], values: object = {}): Wishes {
  const pathOf = (id: string, source: string): Path =>
    readId(plan, id) ?? plan.table.refuseUnknown(id, plan.size, source);
  const given = Object.entries(values).map(([id, value]) => ({
    id,
    path: pathOf(id, 'given'),
    value,
  }));
  return { given, targets: targets?.map((id) => pathOf(id, 'targets')) };
}

/**
 * The targets and what they need, where a given task needs nothing; and all that is given. The
 * plan's ids stand at `depth` in the paths. For the plan of an item, a key stands there.
 */
export function select(plan: Plan, wishes: Wishes, depth = 0, isItem = false): Selection {
  const { size, table, needs, order } = plan;
  const included = new Uint8Array(size);
  const selection: Selection = { included, given: new Map(), answers: new Map(), inner: new Map() };
  const taskOf = (path: Path): number =>
    isItem ? 0 : (table.numberOf(path[depth], size) as number);
  const endsHere = (path: Path): boolean => path.length === depth + 1;

  for (const gift of wishes.given) {
    const task = taskOf(gift.path);
    if (!endsHere(gift.path)) wishesIn(selection.inner, task).given.push(gift);
    else if (plan.nodes[task].wait) selection.answers.set(task, gift);
    else selection.given.set(task, gift.value);
  }
  if (!wishes.targets) return (included.fill(WHOLE), selection);
  for (const path of wishes.targets) {
    if (endsHere(path)) included[taskOf(path)] = WHOLE;
    else {
      included[taskOf(path)] ||= PART;
      wishesIn(selection.inner, taskOf(path)).targets?.push(path);
    }
  }
  for (let at = size - 1; at >= 0; at--) {
    const task = order[at];
    if (selection.given.has(task)) included[task] = WHOLE;
    else if (included[task]) {
      for (let edge = needs.offsets[task]; edge < needs.offsets[task + 1]; edge++)
        included[needs.edges[edge]] = WHOLE;
    }
  }
  return selection;
}

/** For the tasks inside the group `task`. */
export function wishesFor({ included, given, inner }: Selection, task: number): Wishes {
  const wishes = inner.get(task);
  if (!included[task] || given.has(task)) return NOTHING;
  if (!wishes) return EVERYTHING;
  return included[task] === WHOLE ? { targets: undefined, given: wishes.given } : wishes;
}

/** The wishes of an `each`, for each item. Keys stand at `depth` in the paths. */
export function splitByKey({ targets, given }: Wishes, depth: number): (key: string) => Wishes {
  const byKey = new Map<string, Wishes>();
  for (const gift of given) wishesIn(byKey, gift.path[depth]).given.push(gift);
  for (const path of targets ?? []) wishesIn(byKey, path[depth]).targets?.push(path);
  return (key) => {
    const wishes = byKey.get(key);
    if (targets) return wishes?.targets?.length ? wishes : NOTHING;
    return wishes ? { targets, given: wishes.given } : EVERYTHING;
  };
}

function wishesIn<Key>(map: Map<Key, Wishes>, key: Key): Wishes {
  if (!map.has(key)) map.set(key, { targets: [], given: [] });
  return map.get(key) as Wishes;
}
