import {
  checkBoolean,
  checkCount,
  checkFunction,
  checkTime,
  isObject,
  refuse,
  type Checks,
} from '../../support/check.js';
import { all } from '../../combinators/all.js';
import { Future } from '../../future/future.js';
import { checkOptions } from '../../future/types.js';
import { createOperation, failure } from '../../kernel/index.js';
import { callSite } from '../../support/call-site.js';
import { timedOut } from '../../support/errors.js';
import { setTimer } from '../../support/time.js';
import { withLock } from '../checkpoint/lock.js';
import { openCheckpoint } from '../checkpoint/open.js';
import { restore } from '../checkpoint/restore.js';
import { checkCheckpoint } from '../checkpoint/types.js';
import { checkIds } from '../shape/node.js';
import { select, type Plan } from '../shape/plan.js';
import type { Report, RunOptions } from '../types.js';
import type { RunContext } from './context.js';
import { readInputs } from './inputs.js';
import { DEFAULT_PATIENCE, Patience } from './patience.js';
import { readPools } from './ready.js';
import { RunState } from './run-state.js';
import { Scheduler } from './scheduler.js';
import { Tasks } from './tasks.js';
import { UndoLog } from './undo.js';

/** One run of a graph: a Future of the results `T`, with a live report on all of `R`. */
export interface GraphRun<T, R = T> extends Future<T> {
  readonly report: Report<R>;
  /**
   * Starts no more tasks, lets the running ones finish and be saved, and undoes nothing. The run
   * then rejects as cancelled, with `reason`. A `cancel` meanwhile stops the running tasks, still
   * with no undo. It does nothing to a run that has ended, failed or been cancelled.
   *
   * @example
   * process.once('SIGTERM', () => run.suspend());
   */
  suspend(reason?: unknown): void;
}

function checkRecord(name: string, value: unknown): void {
  if (!isObject(value) || Symbol.iterator in value || Symbol.toStringTag in value)
    refuse(name, 'a plain object', value);
}

const RUN_CHECKS: Checks = {
  concurrency: checkCount,
  pools: checkRecord,
  targets: checkIds,
  given: checkRecord,
  keepGoing: checkBoolean,
  onEvent: checkFunction,
  checkpoint: checkCheckpoint,
  timeout: checkTime,
};

/** @internal */
export function createRun(
  plan: Plan,
  runOptions: RunOptions | undefined,
): GraphRun<unknown, Record<string, unknown>> {
  checkOptions(runOptions, RUN_CHECKS);
  const options = runOptions ?? {};
  const {
    concurrency = Infinity,
    keepGoing = false,
    grace,
    onEvent,
    checkpoint,
    timeout,
  } = options;
  const selection = select(plan, options.targets, options.given);
  const pools = readPools(plan, selection, options.pools);
  const asyncInputs = readInputs(plan, selection, options.given);

  const tasks = new Tasks(plan);
  const state = new RunState(tasks, selection);
  const op = createOperation(begin, options);
  const patience = new Patience();
  const checkpointing = checkpoint && openCheckpoint(tasks, state, checkpoint, patience);
  const undoLog = new UndoLog(op, tasks, state, checkpointing, patience);
  const site = callSite();
  const context: RunContext = {
    op,
    tasks,
    state,
    undoLog,
    checkpointing,
    grace,
    site,
    suspension: undefined,
  };
  let scheduler: Scheduler | undefined;

  function begin(): void {
    undoLog.open();
    op.onHalt(() => patience.begin(grace ?? DEFAULT_PATIENCE));
    if (timeout !== undefined) op.onHalt(setTimer(() => expire(timeout), timeout));
    state.open(onEvent, (error) => op.report(error));
    if (asyncInputs.size === 0) return schedule();
    op.follow(all([...asyncInputs.values()]), {
      value(values) {
        if (op.halted) return;
        [...asyncInputs.keys()].forEach((task, at) => state.give(task, (values as unknown[])[at]));
        schedule();
      },
    });
  }

  function schedule(): void {
    function start(): void {
      if (op.halted) return;
      scheduler = new Scheduler(context, { concurrency, pools, keepGoing });
      scheduler.start();
    }
    if (!checkpointing) return start();
    const writes = (task: number): boolean => state.statuses[task] === 'pending';
    withLock(op, checkpointing.access, { plan, site, writes }, () =>
      restore(context, checkpointing, start),
    );
  }

  function expire(ms: number): void {
    // Not enumerable, like that of a GraphError.
    const error = Object.defineProperty(timedOut(ms, site), 'report', { value: state.report });
    op.finish(failure(error), error);
  }

  function suspend(reason?: unknown): void {
    if (op.outcome?.ok === false || context.suspension) return;
    context.suspension = { reason };
    undoLog.paused = true;
    if (op.halted) return;
    // The saves are wanted, so a short `grace` does not apply to them yet.
    patience.begin(Math.max(grace ?? 0, DEFAULT_PATIENCE));
    // A scheduler cancels the run once its tasks have ended.
    if (!scheduler) op.cancel(reason);
  }

  function close(): void {
    checkpointing?.access.unlock();
    patience.end();
    state.close();
  }

  op.onDoneWaiting(() => {
    if (op.outcome?.ok) return close();
    // Results that are about to be undone must not count as the value of an outer task.
    op.dropLate();
    state.statuses.forEach((status, task) => {
      if (status === 'pending' || status === 'running') state.end(task, 'cancelled');
    });
    undoLog.rollBack(close);
  });
  return Object.assign(new Future(op), { report: state.report, suspend });
}
