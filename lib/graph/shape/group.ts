// The nodes that add tasks to a run, `include` and `each`, and the node that waits for an answer.
import {
  checkCount,
  checkFields,
  checkFunction,
  hasMethod,
  quote,
  refuse,
} from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { GraphDefinitionError } from '../errors.js';
import type { TaskOptions } from '../types.js';
import { checkIds, named, readNode, TASK_CHECKS, type Inputs, type Node } from './node.js';
import { makePlan, ranksOf, type Plan } from './plan.js';
import { checkSchema, isValid, type Schema } from './schema.js';
import { TaskTable } from './table.js';

/** Where a graph of either build gives its plan. */
export const PLAN: unique symbol = Symbol.for('taskloom.plan.1');

/** The tasks that a node stands for. */
export interface Group {
  /** An `item` is one item of an `each` whose `run` is a graph. */
  readonly kind: 'include' | 'each' | 'item';
  /** For an `each`, a plan of one node, which is added once for each item. */
  readonly plan: Plan;
  /** From the node's inputs to those of `plan`. */
  readonly given?: (inputs: Inputs) => unknown;
  readonly key?: ((item: unknown) => unknown) | undefined;
  readonly concurrency?: number | undefined;
}

/** What the node of an item gets as its inputs. */
export interface ItemInputs extends Inputs {
  readonly item: unknown;
  readonly inputs: Inputs;
}

export interface Definition {
  readonly node: Node;
  readonly needs: readonly string[];
}

type Callback = (...args: unknown[]) => never;

const planOf = (graph: unknown): Plan | undefined =>
  hasMethod(graph, PLAN) ? (graph as { [PLAN](): Plan })[PLAN]() : undefined;

/** The longest path through the tasks, for the order in which ready tasks start. */
const costOf = (plan: Plan): number => ranksOf(plan).reduce((a, b) => Math.max(a, b), 0);

export function readWait(id: unknown, needs: unknown, schema: unknown): Definition {
  return named(id, (name) => {
    checkIds('needs', needs);
    checkSchema('schema', schema);
    const node = { id: name, run: noop, options: { cost: 0 }, wait: schema as Schema };
    return { node, needs: needs as string[] };
  });
}

export function readInclude(
  id: unknown,
  needs: unknown,
  graph: unknown,
  options: unknown,
): Definition {
  const definition = named(id, (name) => {
    checkIds('needs', needs);
    const plan = planOf(graph) ?? refuse('graph', 'a graph, not its run', graph);
    checkFields(options, { given: checkFunction });
    const { given = (inputs: Inputs) => inputs } = (options ?? {}) as Pick<Group, 'given'>;
    const group = { kind: 'include', plan, given } as const;
    return {
      node: { id: name, run: noop, options: { cost: costOf(plan) }, group },
      needs: needs as string[],
    };
  });
  const { node } = definition;
  if (!(options as Inputs | undefined)?.given)
    checkSupplied(node.id, node.group.plan, definition.needs);
  return definition;
}

const EACH_CHECKS = {
  key: checkFunction,
  needs: checkIds,
  concurrency: checkCount,
  given: checkFunction,
};

export function readEach(id: unknown, list: unknown, run: unknown, options: unknown): Definition {
  const inner = planOf(run);
  const all = (options ?? {}) as Inputs;
  const { key, concurrency, needs = [] } = all as Partial<Group> & { needs?: string[] };
  const item = named(id, () => {
    if (typeof list !== 'string') refuse('list', 'the id of a task that gives an array', list);
    if (!inner && typeof run !== 'function') refuse('run', 'a function or a graph', run);
    checkFields(options, EACH_CHECKS, '', TASK_CHECKS);
    return inner ? graphItem(inner, all) : plainItem(run as Callback, all);
  });
  if (inner && !all.given) checkSupplied(id as string, inner, ['item', ...needs]);
  const plan = makePlan(TaskTable.of([item], [undefined]), 1);
  const group = { kind: 'each', plan, key, concurrency } as const;
  return {
    node: { id: id as string, run: noop, options: { cost: costOf(plan) }, group },
    needs: [list as string, ...needs],
  };
}

/** The user's functions take the item where those of a task take the inputs. */
function plainItem(run: Callback, options: Inputs): Node {
  if (options.given) throw new TypeError('given is only for a run that is a graph');
  const onItem = (call: unknown): unknown =>
    typeof call === 'function'
      ? ({ item, inputs }: ItemInputs, signal: AbortSignal): unknown => call(item, signal, inputs)
      : call;
  const own = Object.fromEntries(Object.keys(TASK_CHECKS).map((name) => [name, options[name]]));
  return readNode('', undefined, onItem(run), {
    ...own,
    when: onItem(own.when),
    version: onItem(own.version),
  });
}

function graphItem(plan: Plan, options: Inputs): Node {
  const { fallback } = options as TaskOptions;
  const extra = Object.keys(TASK_CHECKS).find(
    (name) => name !== 'fallback' && options[name] !== undefined,
  );
  if (extra)
    throw new TypeError(
      `${extra} is no option where run is a graph. Give it to the tasks of that graph.`,
    );
  if (fallback && plan.undoable.length > 0) {
    throw new TypeError(
      'fallback is no option for a graph that has an undo, since an item that fell back would stay half done.',
    );
  }
  const supply = (options.given ??
    ((item: unknown, inputs: Inputs) => ({ ...inputs, item }))) as Callback;
  const given = ({ item, inputs }: Inputs): unknown => supply(item, inputs);
  return {
    id: '',
    run: noop,
    options: { cost: costOf(plan), fallback },
    group: { kind: 'item', plan, given },
  };
}

/** Without `given` it is known now which inputs nobody supplies. An async schema is asked in the run. */
function checkSupplied(id: string, { inputs, nodes }: Plan, supplied: readonly string[]): void {
  const missing = inputs
    .map((task) => nodes[task])
    .find(
      (node) => !supplied.includes(node.id) && isValid(node.schema as Schema, undefined) === false,
    );
  if (!missing) return;
  throw new GraphDefinitionError(
    `Task ${quote(id)}: nothing supplies the input ${quote(missing.id)} of its graph. Add a need of that name, or the option given.`,
  );
}
