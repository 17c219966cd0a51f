import {
  checkBoolean,
  checkCount,
  checkFunction,
  isObject,
  refuse,
  type Checks,
} from '../cancel/check.js';
import { Future } from '../future/future.js';
import { Job } from '../future/job.js';
import { checkOptions } from '../future/types.js';
import { Ledger } from './ledger.js';
import { checkIds } from './node.js';
import { select, type Plan } from './plan.js';
import { Scheduler } from './scheduler.js';
import type { Report, RunOptions } from './types.js';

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
  targets: checkIds,
  given: checkRecord,
  keepGoing: checkBoolean,
  onEvent: checkFunction,
};

/** @internal */
export function createRun(
  plan: Plan,
  runOptions: RunOptions | undefined,
): GraphRun<unknown, Record<string, unknown>> {
  checkOptions(runOptions, RUN_CHECKS);
  const options = { ...runOptions };
  const ledger = new Ledger(plan, select(plan, options.targets, options.given));
  const job = new Job(() => new Scheduler(job, plan, ledger, options).start(), options);
  job.cleanup = () => {
    if (!job.ok) {
      ledger.statuses.forEach((status, task) => {
        if (status === 'pending' || status === 'running') ledger.end(task, 'cancelled');
      });
    }
    ledger.close();
    return undefined;
  };
  return Object.assign(new Future(job), { report: ledger.report });
}
