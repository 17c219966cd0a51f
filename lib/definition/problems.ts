import type { ZodType } from 'zod';
import { isObject, quote } from '../support/check.js';
import { GraphDefinitionError, type DefinitionProblem } from '../graph/errors.js';
import { describeCycle, suggest } from '../graph/shape/messages.js';
import { formatPath } from '../graph/shape/schema.js';
import { sort } from '../graph/shape/topology.js';
import {
  KEYS_BY_DEPTH,
  MAX_EDGES,
  MAX_TASKS,
  needSchema,
  oneTaskSchema,
  topLevelSchema,
} from './schema.js';

type Fields = Readonly<Record<string, unknown>>;

/** How many problems the message lists. The error's `problems` has them all. */
const LISTED = 100;

/** How many comparisons may go into finding near matches. */
const SUGGESTION_BUDGET = 2_000_000;

/** The tasks and needs of a definition whose shape may be wrong. */
const listAt = (value: unknown, key: string): readonly unknown[] => {
  const list = isObject(value) ? (value as Fields)[key] : undefined;
  return Array.isArray(list) ? list : [];
};

class Problems {
  readonly found: DefinitionProblem[] = [];
  cycle: string[] | undefined;
  private budget = SUGGESTION_BUDGET;

  add(path: readonly PropertyKey[], message: string): void {
    this.found.push({ path, message });
  }

  addUnknown(
    path: readonly PropertyKey[],
    kind: string,
    name: string,
    known: readonly string[],
  ): void {
    const affordable = this.found.length < LISTED && (this.budget -= known.length) >= 0;
    this.add(path, `Unknown ${kind} ${quote(name)}.${affordable ? suggest(name, known) : ''}`);
  }

  throwIfAny(): void {
    const { found, cycle } = this;
    if (found.length === 0) return;
    const taskOf = ({ path }: DefinitionProblem): number =>
      typeof path[1] === 'number' ? path[1] : -1;
    found.sort((a, b) => taskOf(a) - taskOf(b));
    const lines = found
      .slice(0, LISTED)
      .map(({ path, message }) => `  ${formatPath(path) || '(top level)'}: ${message}`);
    if (found.length > LISTED) lines.push(`  and ${found.length - LISTED} more`);
    const heading = `The graph definition has ${found.length} problem${found.length === 1 ? '' : 's'}:`;
    throw new GraphDefinitionError([heading, ...lines].join('\n'), { cycle, problems: found });
  }
}

/** Throws one `GraphDefinitionError` for everything that is wrong with a definition. */
export function checkDefinition(data: unknown, handlers: readonly string[]): void {
  const problems = new Problems();
  const tasks = listAt(data, 'tasks');
  checkSize(tasks, problems);
  problems.throwIfAny();
  checkShape(topLevelSchema, data, [], problems);
  for (const [at, task] of tasks.entries())
    checkShape(oneTaskSchema, task, ['tasks', at], problems);
  checkNames(tasks, handlers, problems);
  problems.throwIfAny();
}

function checkSize(tasks: readonly unknown[], problems: Problems): void {
  if (tasks.length > MAX_TASKS)
    return problems.add(
      ['tasks'],
      `There are ${tasks.length} tasks, and the limit is ${MAX_TASKS}.`,
    );
  const edges = tasks.reduce<number>((sum, task) => sum + listAt(task, 'needs').length, 0);
  if (edges > MAX_EDGES)
    problems.add(['tasks'], `There are ${edges} needs in all, and the limit is ${MAX_EDGES}.`);
}

function checkShape(
  schema: ZodType,
  data: unknown,
  base: readonly PropertyKey[],
  problems: Problems,
): void {
  for (const issue of schema.safeParse(data).error?.issues ?? []) {
    const path = [...base, ...issue.path];
    if (issue.code !== 'unrecognized_keys') problems.add(path, issue.message);
    else
      for (const key of issue.keys)
        problems.addUnknown([...path, key], 'key', key, KEYS_BY_DEPTH[path.length]);
  }
}

function checkNames(
  tasks: readonly unknown[],
  handlers: readonly string[],
  problems: Problems,
): void {
  const fields = (task: number): Fields => (isObject(tasks[task]) ? (tasks[task] as Fields) : {});
  const knownHandlers = new Set(handlers);
  const numbers = new Map<string, number>();
  for (let task = 0; task < tasks.length; task++) {
    const { id, run } = fields(task);
    if (typeof run === 'string' && !knownHandlers.has(run))
      problems.addUnknown(['tasks', task, 'run'], 'handler', run, handlers);
    if (typeof id !== 'string') continue;
    if (numbers.has(id))
      problems.add(
        ['tasks', task, 'id'],
        `The id ${quote(id)} is already that of tasks[${numbers.get(id)}].`,
      );
    else numbers.set(id, task);
  }

  const ids = [...numbers.keys()];
  const edges: number[] = [];
  const offsets = [0];
  for (let task = 0; task < tasks.length; task++) {
    listAt(tasks[task], 'needs').forEach((need, at) => {
      if (typeof need !== 'string')
        return checkShape(needSchema, need, ['tasks', task, 'needs', at], problems);
      const number = numbers.get(need);
      if (number !== undefined) edges.push(number);
      else problems.addUnknown(['tasks', task, 'needs', at], 'task', need, ids);
    });
    offsets.push(edges.length);
  }

  sort({ edges, offsets }, tasks.length, (members) => {
    const cycle = members.map((task) => fields(task).id as string);
    problems.cycle ??= cycle;
    problems.add(['tasks', members[0], 'needs'], describeCycle(cycle));
  });
}
