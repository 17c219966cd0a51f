import { isPromise, quote } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { GraphInputError } from '../errors.js';
import type { Plan, Selection } from '../shape/plan.js';
import { parse, type Schema } from '../shape/schema.js';

/**
 * The inputs inside each `results` object. They have been through their schemas, and a schema that
 * transforms would refuse or change them a second time when the results resume a run.
 */
const parsedInputs = new WeakMap<object, ReadonlyMap<string, [Schema, unknown]>>();

export function rememberInputs(results: Record<string, unknown>, { inputs, nodes }: Plan): void {
  if (inputs.length === 0) return;
  const present = inputs.map((task) => nodes[task]).filter(({ id }) => Object.hasOwn(results, id));
  parsedInputs.set(
    results,
    new Map(present.map(({ id, schema }) => [id, [schema as Schema, results[id]]])),
  );
}

/**
 * Checks the inputs of a run, and adds their values to what is given. Those with an async schema
 * are left out, and returned as promises.
 */
export function readInputs(
  plan: Plan,
  { included, given }: Selection,
  values: object = {},
): Map<number, Promise<unknown>> {
  const later = new Map<number, Promise<unknown>>();
  for (const task of plan.inputs) {
    if (!included[task]) continue;
    const { id, schema } = plan.nodes[task];
    const [knownSchema, knownValue] = parsedInputs.get(values)?.get(id) ?? [];
    if (knownSchema === schema && Object.is(knownValue, given.get(task))) continue;

    const fault = given.has(task) ? 'does not match its schema' : 'is missing from `given`';
    const value = parse(
      schema as Schema,
      given.get(task),
      `The input ${quote(id)} ${fault}`,
      (message, options) => new GraphInputError(id, message, options),
    );
    if (isPromise(value)) {
      value.catch(noop);
      later.set(task, value);
      given.delete(task);
    } else given.set(task, value);
  }
  return later;
}
