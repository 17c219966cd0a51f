import type { Future } from '../../future/future.js';
import { failure } from '../../kernel/index.js';
import { askedAt } from '../../support/call-site.js';
import { GraphError } from '../errors.js';
import type { Checkpointing, RunContext } from '../run/context.js';
import { idsOf } from '../shape/plan.js';
import { inParallel } from './access.js';
import { findUnfinished, type Unfinished } from './mark.js';
import type { Loaded } from './records.js';

/** Reads the records of the pending tasks between two numbers. None counts unless all could be read. */
export function loadRecords(
  { tasks, state, undoLog }: RunContext,
  { records, comparison }: Checkpointing,
  from: number,
  to: number,
  onError: (task: number, error: unknown) => undefined = (_, error) => {
    throw error;
  },
): Future<void> {
  const due: number[] = [];
  for (let task = from; task < to; task++)
    if (state.statuses[task] === 'pending' && tasks.isSaved(task)) due.push(task);

  async function load(task: number): Promise<Loaded | undefined> {
    try {
      const loaded = await records.load(task);
      const mayBeRerun =
        comparison.ifChanged === 'rerun' && loaded?.record.fingerprint !== undefined;
      if (loaded?.mismatch && !mayBeRerun) throw loaded.mismatch;
      return loaded;
    } catch (error) {
      return onError(task, error);
    }
  }

  return inParallel(due, load).andThen((all) =>
    all.forEach((loaded, at) => {
      undoLog.addSaved(due[at], loaded);
      if (loaded) comparison.open.set(due[at], loaded);
    }),
  );
}

/**
 * Reads the records of the tasks that are known at the start, then calls `proceed`. All are read and
 * checked first, so that a bad one fails the run before anything is run, undone or overwritten. If an
 * earlier run did not finish its rollback, this run does only that.
 */
export function restore(
  context: RunContext,
  checkpointing: Checkpointing,
  proceed: () => void,
): void {
  const { op, tasks, state, undoLog, site } = context;
  const { access, comparison } = checkpointing;
  const { plan } = tasks;

  function fail(task: number, error: unknown): undefined {
    if (op.halted) return void op.drop(failure(error));
    state.errors.set(task, error);
    state.end(task, 'rejected');
    op.reject(askedAt(site, new GraphError(tasks.idOf(task), error, state.report)));
  }

  /** What was given is known now, so one that cannot be compared need not stop the run midway. */
  function checkGivenNeeds(task: number): void {
    const { edges, offsets } = plan.needs;
    try {
      for (let edge = offsets[task]; edge < offsets[task + 1]; edge++)
        if (state.statuses[edges[edge]] === 'given') comparison.checkNeed(edges[edge]);
    } catch (error) {
      fail(task, error);
    }
  }

  function load(): void {
    op.follow(loadRecords(context, checkpointing, 0, tasks.size, fail), {
      value() {
        if (op.halted) return;
        undoLog.isRestored = true;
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

  for (const task of plan.order)
    if (!op.halted && state.statuses[task] === 'pending') checkGivenNeeds(task);
  if (plan.undoable.length === 0) return load();
  op.follow(findUnfinished(access, idsOf(plan, plan.undoable)), {
    value(found) {
      const unfinished = (found as Unfinished[]).filter(({ mark }) => !mark.isLive);
      if (op.halted) return;
      if (unfinished.length > 0) finishRollbacks(unfinished);
      else load();
    },
    failure: (outcome) => (op.halted ? op.finish(outcome) : fail(plan.undoable[0], outcome.result)),
  });
}
