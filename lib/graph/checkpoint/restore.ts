import { failure } from '../../kernel/index.js';
import { askedAt } from '../../support/call-site.js';
import { GraphError } from '../errors.js';
import type { Checkpointing, RunContext } from '../run/context.js';
import type { Loaded } from './records.js';

/**
 * Reads the record of each pending task, then calls `proceed`. All are read and checked first, so
 * that a bad one fails the run before anything is run, undone or overwritten.
 */
export function restore(
  { op, plan, state, undoLog, site }: RunContext,
  { records, comparison }: Checkpointing,
  proceed: () => void,
): void {
  const tasks = [...plan.order].filter((task) => state.statuses[task] === 'pending');

  function fail(task: number, error: unknown): undefined {
    if (op.halted) return void op.drop(failure(error));
    state.errors.set(task, error);
    state.end(task, 'rejected');
    op.reject(askedAt(site, new GraphError(plan.nodes[task].id, error, state.report)));
  }

  /** What was given is known now, so one that cannot be compared need not stop the run midway. */
  function checkGivenNeeds(task: number): void {
    const { edges, offsets } = plan.needs;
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

  function use(task: number, loaded: Loaded): void {
    const { record, value } = loaded;
    if (record.fingerprint !== undefined) comparison.open.set(task, loaded);
    // A record without a fingerprint is trusted. Others wait for their inputs, unless they are kept anyway.
    if (op.halted || (record.fingerprint !== undefined && comparison.ifChanged !== 'keep')) return;
    comparison.noteRecord(task, record);
    state.give(task, value);
  }

  for (const task of tasks) if (!op.halted) checkGivenNeeds(task);
  op.follow(records.forEach(tasks, load), {
    value(value) {
      if (op.halted) return;
      const all = value as (Loaded | undefined)[];
      all.forEach(
        (loaded, at) =>
          loaded?.record.kind === 'result' &&
          !loaded.mismatch &&
          undoLog.addSaved(tasks[at], loaded.value),
      );
      all.forEach((loaded, at) => loaded && use(tasks[at], loaded));
      proceed();
    },
  });
}
