import {
  concurrencyLimit,
  type ConcurrencyLimiter,
} from '../../flow/limiters/concurrency-limit.js';
import { future, operation, type Future } from '../../future/future.js';
import { checkOptions, type Options } from '../../future/types.js';
import { callSite } from '../../support/call-site.js';
import { checkString, hasMethod, quote } from '../../support/check.js';
import { GraphDefinitionError, GraphInputError } from '../errors.js';
import { badAnswer } from '../run/inputs.js';
import { Patience } from '../run/patience.js';
import { nodeAt, readId } from '../shape/ids.js';
import { suggest } from '../shape/messages.js';
import { idsOf, type Plan } from '../shape/plan.js';
import { parse } from '../shape/schema.js';
import { StoreAccess } from './access.js';
import { noteEarly } from './item-keys.js';
import { withLock } from './lock.js';
import { Question } from './question.js';
import { checkCheckpoint, type Checkpoint, type CheckpointStore } from './types.js';

/** Answers take turns, so that only one can be the first. Between processes, a lock of their own sees to that. */
const turns = new WeakMap<CheckpointStore, ConcurrencyLimiter>();

export function answer(
  plan: Plan,
  checkpoint: Checkpoint,
  id: string,
  value: unknown,
  options?: Options,
): Future<void> {
  checkCheckpoint('checkpoint', checkpoint);
  checkString('id', id);
  checkOptions(options);
  const path = readId(plan, id) ?? [];
  const schema = nodeAt(plan, path)?.wait;
  if (!schema) {
    const advice =
      suggest(id, idsOf(plan, plan.waits)) ||
      ' Take an id from the `waiting` of a GraphWaitingError or of readCheckpoint.';
    throw new GraphDefinitionError(`answer names the unknown wait ${quote(id)}.${advice}`);
  }
  const { store, key } = checkpoint;
  const site = callSite();
  const access = new StoreAccess(
    { store, key, ifBusy: hasMethod(store, 'lock') ? 'wait' : 'share' },
    new Patience(),
  );
  if (!turns.has(store)) turns.set(store, concurrencyLimit(1));

  const check = (): unknown =>
    parse(
      schema,
      value,
      badAnswer(id),
      (message, cause) => new GraphInputError(id, message, cause),
    );
  const save = async (): Promise<void> => {
    const question = new Question(access, path, id, schema);
    // The item of a wait that has been asked is in the store's lists already.
    const early = (await question.isAsked()) ? 0 : path.length;
    for (let at = 1; at < early; at++)
      if (nodeAt(plan, path.slice(0, at))?.group?.kind === 'each')
        await noteEarly(access, path.slice(0, at), path[at]);
    await question.answer(value);
  };
  const underLock = (): Future<void> =>
    operation(undefined, undefined, (op) => {
      op.onDoneWaiting(() => access.unlock());
      withLock(op, access, { site, part: 'answers', ids: () => ['an answer'] }, () =>
        op.follow(save()),
      );
    });
  return future(check).andThen(() => turns.get(store)?.(underLock), options);
}
