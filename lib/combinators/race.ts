import { isolate, operation, type Future } from '../future/future.js';
import { FORWARD } from '../kernel/index.js';
import { checkOptions, type Options } from '../future/types.js';
import { ItemPuller } from './item-puller.js';
import { readWorks, type AnyResult, type Works } from './works.js';

function refuseEmpty(): never {
  throw new RangeError('works must hold at least one task, Future or promise, got none');
}

/**
 * Settles as the first of the work does, by success or failure, and cancels the rest without
 * waiting for it. When itself cancelled, it rejects with the reason once all has stopped.
 *
 * @example
 * const answer = await race([askPrimary, askMirror]);
 */
export function race<W extends Works<W>>(works: W, options?: Options): Future<AnyResult<W>> {
  checkOptions(options);
  const list = readWorks(works);
  if (list.inputs?.length === 0) refuseEmpty();
  return operation(
    options,
    list.inputs,
    (op) => {
      op.answerAtOnce();
      new ItemPuller(op, list.open(op), Infinity, {
        launch: (work) => op.run(isolate(work)),
        drained: refuseEmpty,
      }).fill();
    },
    FORWARD,
  );
}
