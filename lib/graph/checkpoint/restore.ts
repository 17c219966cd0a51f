import { failure } from '../../kernel/index.js';
import { askedAt } from '../../support/call-site.js';
import { GraphError } from '../errors.js';
import type { Checkpointing, RunContext } from '../run/context.js';
import { idsOf } from '../shape/plan.js';
import { inParallel } from './access.js';
import { findUnfinished, type Unfinished } from './mark.js';
import type { Loaded } from './records.js';

/**
 * Reads the record of each pending task, then calls `proceed`. All are
 * read and checked first, so that a bad one fails the run before anything is run, undone or
 * overwritten. If an earlier run did not finish its rollback, this run does only that.
 */
export function restore(
  { op, tasks, state, undoLog, site }: RunContext,
  { access, records, comparison }: Checkpointing,
  proceed: () => void,
): void {
  const due = [...tasks.shape().order].filter((task) => state.statuses[task] === 'pending');

  function fail(task: number, error: unknown): undefined {
    if (op.halted) return void op.drop(failure(error));
    state.errors.set(task, error);
    state.end(task, 'rejected');
    op.reject(askedAt(site, new GraphError(tasks.idOf(task), error, state.report)));
  }

  /** What was given is known now, so one that cannot be compared need not stop the run midway. */
  function checkGivenNeeds(task: number): void {
    const { edges, offsets } = tasks.shape().needs;
    try {
      for (let edge = offsets[task]; edge < offsets[task + 1]; edge++)
        if (state.statuses[edges[edge]] === 'given') comparison.digestOfNeed(edges[edge]);
    } catch (error) {
      fail(task, error);
    }
  }

  async function load(task: number): Promise<Loaded | undefined> {
    try {
      const loaded = await records.load(task);
      const mayBeRerun =
        comparison.ifChanged === 'rerun' && loaded?.record.fingerprint !== undefined;
      return loaded?.mismatch && !mayBeRerun ? fail(task, loaded.mismatch) : loaded;
    } catch (error) {
      return fail(task, error);
    }
  }

  function loadRecords(): void {
    op.follow(inParallel(due, load), {
      value(all) {
        if (op.halted) return;
        (all as (Loaded | undefined)[]).forEach((loaded, at) => {
          if (!loaded) return;
          undoLog.addSaved(due[at], loaded);
          comparison.open.set(due[at], loaded);
        });
        proceed();
      },
    });
  }

  function finishRollbacks(unfinished: Unfinished[]): void {
    const { message, taskId } = unfinished[0].failure;
    const cause = new Error(message);
    const error =
      taskId === undefined
        ? new Error(message, { cause })
        : new GraphError(taskId, cause, state.report);
    error.message +=
      ' (That ended an earlier run. This run only went on with its interrupted rollback; the next starts afresh.)';
    undoLog.resume(unfinished);
    op.reject(askedAt(site, error));
  }

  for (const task of due) if (!op.halted) checkGivenNeeds(task);
  if (tasks.plan.undoable.length === 0) return loadRecords();
  op.follow(findUnfinished(access, idsOf(tasks.plan, tasks.plan.undoable)), {
    value(found) {
      const unfinished = (found as Unfinished[]).filter(({ mark }) => !mark.isLive);
      if (op.halted) return;
      if (unfinished.length > 0) finishRollbacks(unfinished);
      else loadRecords();
    },
    failure: (outcome) =>
      op.halted ? op.finish(outcome) : fail(tasks.plan.undoable[0], outcome.result),
  });
}
