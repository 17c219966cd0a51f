// What runs by itself belongs to whoever started it, and only that task can take it back.
import {
  consumersOf,
  createOperation,
  OPERATION,
  parentsOf,
  type Handle,
  type Operation,
  type Receiver,
} from '../kernel/index.js';
import { adopted } from './adoption.js';

/** The task in which each was started with `.start()`. */
const starters = new WeakMap<Operation, object>();
/** The consumer that keeps each running when the tasks that await it leave. */
const keepers = new WeakMap<Operation, Operation>();

export function detach(child: Operation, starter: object | undefined): void {
  const letGo = adopted.get(child);
  if (starter && (child.idle || letGo)) starters.set(child, starter);
  letGo?.();
}

export function isDetached(child: Operation): boolean {
  if (child.idle || child.halted || adopted.has(child)) return false;
  return keepers.has(child) || (consumersOf(child) === 0 && parentsOf(child).length === 0);
}

/** A failure that only the keeper hears is its own, and so is unhandled as it would have been. */
const KEEPER: Receiver<Operation> = {
  failure: (outcome, child, op) =>
    consumersOf(child) > 1 || op.halted ? op.resolve(undefined) : op.finish(outcome),
};

export function keepDetached(future: Handle): void {
  const child = future[OPERATION];
  if (keepers.has(child)) return;
  const keeper = createOperation((op) => op.follow(op.take(), KEEPER, child), undefined, [future]);
  keepers.set(child, keeper);
  keeper.start();
}

/** `task` has just become a consumer. If it is the starter, nothing else keeps the child running. If it has left again, `reason` is why. */
export function takeBack(child: Operation, task: object, reason: unknown): void {
  if (starters.get(child) !== task) return;
  keepers.get(child)?.cancel(reason);
  keepers.delete(child);
}
