import { isPromise, quote } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { GraphInputError } from '../errors.js';
import { nodeAt } from '../shape/ids.js';
import type { Plan } from '../shape/plan.js';
import { parse, type Schema } from '../shape/schema.js';
import type { Gift, Selection } from '../shape/selection.js';
import type { Tasks } from './tasks.js';

/**
 * The inputs and answers inside each `results` object. They have been through their schemas, and a
 * schema that transforms would refuse or change them a second time when the results resume a run.
 */
const parsedValues = new WeakMap<object, ReadonlyMap<string, [Schema, unknown]>>();

export function rememberParsed(
  results: Record<string, unknown>,
  tasks: Tasks,
  parsed: number[],
): void {
  if (parsed.length === 0) return;
  const entries = parsed.map((task): [string, [Schema, unknown]] => {
    const { schema, wait } = tasks.nodeOf(task);
    return [tasks.idOf(task), [(schema ?? wait) as Schema, results[tasks.idOf(task)]]];
  });
  parsedValues.set(results, new Map(entries));
}

/**
 * Checks the inputs of a run and the answers in `given`, and puts what their schemas give in their
 * place. Where a schema is async, it returns the gift, with a promise as its value.
 */
export function readInputs(plan: Plan, selection: Selection, values: object = {}): Gift[] {
  const { included, given, answers, inner } = selection;
  const later: Gift[] = [];

  function check(gift: Gift, schema: Schema, fault: string): void {
    const { id, value } = gift;
    const [knownSchema, knownValue] = parsedValues.get(values)?.get(id) ?? [];
    if (knownSchema === schema && Object.is(knownValue, value)) return;
    gift.value = parse(
      schema,
      value,
      fault,
      (message, options) => new GraphInputError(id, message, options),
    );
    if (isPromise(gift.value)) {
      gift.value.catch(noop);
      later.push(gift);
    }
  }

  for (const task of plan.inputs) {
    if (!included[task]) continue;
    const { id, schema } = plan.nodes[task];
    const gift = { id, path: [id], value: given.get(task) };
    check(gift, schema as Schema, badInput(id, given.has(task)));
    if (later.at(-1) === gift) given.delete(task);
    else given.set(task, gift.value);
  }
  for (const gift of [
    ...answers.values(),
    ...[...inner.values()].flatMap((wishes) => wishes.given),
  ]) {
    const wait = nodeAt(plan, gift.path)?.wait;
    if (wait) check(gift, wait, badAnswer(gift.id));
  }
  return later;
}

export const badInput = (id: string, isGiven: boolean): string =>
  `The input ${quote(id)} ${isGiven ? 'does not match its schema' : 'is missing from `given`'}`;

export const badAnswer = (id: string): string =>
  `The answer for ${quote(id)} does not match its schema`;
