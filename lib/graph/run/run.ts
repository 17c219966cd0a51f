import {
  checkBoolean,
  checkCount,
  checkFunction,
  isObject,
  refuse,
  type Checks,
} from '../../support/check.js';
import { all } from '../../combinators/all.js';
import { Future } from '../../future/future.js';
import { callSite } from '../../support/call-site.js';
import { createOperation } from '../../kernel/index.js';
import { checkOptions } from '../../future/types.js';
import { checkCheckpoint, Records } from '../checkpoint/records.js';
import { readInputs } from './inputs.js';
import { RunState } from './run-state.js';
import { checkIds } from '../shape/node.js';
import { select, type Plan } from '../shape/plan.js';
import { readPools } from './ready.js';
import { restore } from '../checkpoint/restore.js';
import { Scheduler } from './scheduler.js';
import type { Report, RunOptions } from '../types.js';
import { UndoLog } from './undo.js';

/** One run of a graph: a Future of the results `T`, with a live report on all of `R`. */
export interface GraphRun<T, R = T> extends Future<T> {
  readonly report: Report<R>;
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
};

/** @internal */
export function createRun(
  plan: Plan,
  runOptions: RunOptions | undefined,
): GraphRun<unknown, Record<string, unknown>> {
  checkOptions(runOptions, RUN_CHECKS);
  const options = runOptions ?? {};
  const { concurrency = Infinity, keepGoing = false, grace, onEvent } = options;
  const selection = select(plan, options.targets, options.given);
  const pools = readPools(plan, selection, options.pools);
  const asyncInputs = readInputs(plan, selection, options.given);

  const state = new RunState(plan, selection);
  const op = createOperation(begin, options);
  const records = options.checkpoint && new Records(plan, options.checkpoint);
  const undoLog = new UndoLog(op, plan, state, records);
  const context = { op, plan, state, undoLog, records, grace, site: callSite() };

  function begin(): void {
    state.open(onEvent, (error) => op.report(error));
    undoLog.open();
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
    const start = (): void => new Scheduler(context, { concurrency, pools, keepGoing }).start();
    if (records) restore(context, records, start);
    else start();
  }

  op.onDoneWaiting(() => {
    if (op.outcome?.ok) return state.close();
    // Results that are about to be undone must not count as the value of an outer task.
    op.dropLate();
    state.statuses.forEach((status, task) => {
      if (status === 'pending' || status === 'running') state.end(task, 'cancelled');
    });
    undoLog.rollBack(() => state.close());
  });
  return Object.assign(new Future(op), { report: state.report });
}
