import { Job, jobOf, NO_INPUTS } from './job.js';
import {
  IGNORE,
  OPERATION,
  type Body,
  type Operation,
  type Receiver,
  type Settings,
} from './operation.js';

/** The operation of a Future, of either build. */
export const operationOf: (value: unknown) => Operation | undefined = jobOf;

/**
 * Makes an idle operation. `inputs` are its children from now on, even before the body `take`s
 * them. If it halts without taking one that is under way, `leftover` hears how that ends. `data`
 * is passed to the body, and spares a closure where there are very many operations.
 */
export function createOperation<Data = undefined>(
  body: Body<Data>,
  settings?: Settings,
  inputs = NO_INPUTS,
  leftover: Receiver = IGNORE,
  data?: Data,
): Operation {
  return new Job(body, data, settings, inputs, leftover);
}

/** The same for a step of a chain. Its one input is `source`, which it follows as a `stage`. */
export function createStep<Data>(
  body: Body<Data>,
  settings: Settings | undefined,
  source: { readonly [OPERATION]: Operation },
  leftover: Receiver,
  data: Data,
): Operation {
  const step = new Job(body, data, settings, [source], leftover);
  step.continueFrom(source[OPERATION] as Job);
  return step;
}
