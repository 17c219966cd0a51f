import { failure } from '../../kernel/index.js';
import { askedAt } from '../../support/call-site.js';
import { GraphError } from '../errors.js';
import type { Loaded, Records } from './records.js';
import type { RunContext } from '../run/task-runner.js';

/**
 * Gives each pending task its saved value, then calls `proceed`. All records are read and checked
 * first, so that a bad one fails the run before anything is run, undone or overwritten.
 */
export function restore(
  { op, plan, state, undoLog, site }: RunContext,
  records: Records,
  proceed: () => void,
): void {
  const tasks = [...plan.order].filter((task) => state.statuses[task] === 'pending');

  function fail(task: number, error: unknown): undefined {
    if (op.halted) return void op.drop(failure(error));
    state.errors.set(task, error);
    state.end(task, 'rejected');
    op.reject(askedAt(site, new GraphError(plan.nodes[task].id, error, state.report)));
  }

  op.follow(
    records.forEach(tasks, (task) => records.load(task).catch((error) => fail(task, error))),
    {
      value(all) {
        if (op.halted) return;
        const found = tasks.flatMap((task, at) => {
          const loaded = (all as (Loaded | undefined)[])[at];
          return loaded ? { task, ...loaded } : [];
        });
        for (const { task, record, value } of found)
          if (record.kind === 'result') {
            undoLog.add(task, value);
            undoLog.addRecord(task, record);
          }
        for (const { task, value } of found) if (!op.halted) state.give(task, value);
        proceed();
      },
    },
  );
}
