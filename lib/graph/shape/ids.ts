// The ids of nested tasks. An id is the ids and keys that lead to the task, joined by slashes. A part
// is quoted only where two tasks could otherwise get the same id, so an id does not depend on the
// other items of a list, and any process can read it back.
import type { Path } from '../checkpoint/format.js';
import type { Node } from './node.js';
import type { Plan } from './plan.js';

/** For each group, what stands before the slash in the ids of its tasks. */
export function labelGroups(
  nodes: readonly Node[],
  groups: readonly number[],
): Map<number, string> {
  const labels = new Map<number, string>();
  const ids = new Set(nodes.map(({ id }) => id));
  const taken = new Set<string>();
  for (const id of ids)
    for (let at = id.indexOf('/'); at >= 0; at = id.indexOf('/', at + 1))
      taken.add(id.slice(0, at));
  for (const task of groups) {
    const { id } = nodes[task];
    let label = id;
    while (taken.has(label) || (label !== id && ids.has(label)))
      label = JSON.stringify(label).replaceAll('/', '\\u002f');
    taken.add(label);
    labels.set(task, label);
  }
  return labels;
}

const heads = new WeakMap<Plan, Set<string>>();

/** What the ids of a plan's tasks start with, up to the first slash. */
function headsOf(plan: Plan): Set<string> {
  if (!heads.has(plan)) {
    const ids = [...plan.nodes.slice(0, plan.size).map(({ id }) => id), ...plan.labels.values()];
    heads.set(plan, new Set(ids.map((id) => id.split('/', 1)[0])));
  }
  return heads.get(plan) as Set<string>;
}

/** How a key stands in an id. `item` is the node of each item. */
export function writeKey(key: string, { group }: Node): string {
  if (!group) return key;
  const own = headsOf(group.plan);
  const isUnclear =
    key.startsWith('"') || key.split('/').some((part, at) => at > 0 && own.has(part));
  return isUnclear ? JSON.stringify(key) : key;
}

/** The path of the task that has this id in a run of `plan`, if it can have one. */
export function readId(plan: Plan, id: string): Path | undefined {
  if (plan.table.numberOf(id, plan.size) !== undefined) return [id];
  for (const [task, label] of plan.labels) {
    const { group } = plan.nodes[task];
    if (!group || !id.startsWith(`${label}/`)) continue;
    const rest = id.slice(label.length + 1);
    const path =
      group.kind === 'each' ? readItem(group.plan.nodes[0], rest) : readInner(group.plan, rest);
    if (path) return [plan.nodes[task].id, ...path];
  }
  return undefined;
}

/** The inputs of an included graph are no tasks of their own. */
function readInner(plan: Plan, id: string): Path | undefined {
  const path = readId(plan, id);
  return path && !nodeAt(plan, path)?.schema ? path : undefined;
}

function readItem(item: Node, text: string): Path | undefined {
  if (!item.group) return [text];
  const own = headsOf(item.group.plan);
  const parts = text.split('/');
  const end = parts.findIndex((part, at) => at > 0 && own.has(part));
  const quoted = /^"(?:[^"\\]|\\.)*"(?=\/|$)/.exec(text)?.[0];
  const written = quoted ?? parts.slice(0, end < 0 ? undefined : end).join('/');
  let key = written;
  try {
    if (quoted) key = JSON.parse(quoted) as string;
  } catch {
    return undefined;
  }
  if (written === text) return [key];
  const path = readInner(item.group.plan, text.slice(written.length + 1));
  return path && [key, ...path];
}

export function nodeAt(top: Plan, path: Path): Node | undefined {
  let node: Node | undefined;
  for (const part of path) {
    const plan: Plan | undefined = node ? node.group?.plan : top;
    const task = node?.group?.kind === 'each' ? 0 : plan?.table.numberOf(part, plan.size);
    if (task === undefined) return undefined;
    node = plan?.nodes[task];
  }
  return node;
}
