// What can be done with a checkpoint outside a run.
import { operation, type Future } from '../../future/future.js';
import { checkOptions, type Options } from '../../future/types.js';
import { callSite } from '../../support/call-site.js';
import { DEFAULT_PATIENCE, Patience } from '../run/patience.js';
import { RunState } from '../run/run-state.js';
import { Tasks } from '../run/tasks.js';
import { UndoLog } from '../run/undo.js';
import { idsOf, select, type Plan } from '../shape/plan.js';
import { inParallel, StoreAccess } from './access.js';
import { withLock } from './lock.js';
import { findUnfinished, Mark, type Unfinished } from './mark.js';
import { openCheckpoint } from './open.js';
import { Records, type Loaded } from './records.js';
import { checkCheckpoint, type Checkpoint, type SavedRun } from './types.js';

function checkArguments(checkpoint: Checkpoint, options: Options | undefined): void {
  checkCheckpoint('checkpoint', checkpoint);
  checkOptions(options);
}

/** All that is saved for a graph. */
function loadAll(
  plan: Plan,
  access: StoreAccess,
  records: Records,
): Future<{ saved: Map<number, Loaded>; unfinished: Unfinished[] }> {
  const tasks = [...Array(plan.size).keys()].filter((task) => !plan.nodes[task].schema);
  return inParallel(tasks, (task) => records.load(task)).andThen((all) =>
    findUnfinished(access, idsOf(plan, plan.undoable)).andThen((unfinished) => ({
      saved: new Map(all.flatMap((loaded, at) => (loaded ? [[tasks[at], loaded] as const] : []))),
      unfinished,
    })),
  );
}

export function readCheckpoint(
  plan: Plan,
  checkpoint: Checkpoint,
  options?: Options,
): Future<SavedRun> {
  checkArguments(checkpoint, options);
  const access = new StoreAccess(checkpoint, new Patience());
  const isCache = (checkpoint.ifChanged ?? (plan.versioned && 'rerun')) === 'rerun';
  return loadAll(plan, access, new Records(new Tasks(plan), access)).andThen(
    ({ saved, unfinished }) => {
      const entries = [...saved].flatMap(([task, { record, value, mismatch }]) => {
        if (record.fingerprint === '') return [];
        // A cache may well hold the value of an earlier version, which had another schema.
        if (mismatch && !isCache) throw mismatch;
        return mismatch ? [] : [[plan.nodes[task].id, value] as const];
      });
      return {
        results: Object.fromEntries(entries),
        waiting: [],
        rollingBack: unfinished.length > 0,
      };
    },
    options,
  );
}

export function clearCheckpoint(
  plan: Plan,
  checkpoint: Checkpoint,
  options?: Options,
): Future<void> {
  checkArguments(checkpoint, options);
  const site = callSite();
  const access = new StoreAccess(checkpoint, new Patience());
  const records = new Records(new Tasks(plan), access);
  // The marks go last, so that a crash in between cannot bring back half of a failed run.
  const anchors = idsOf(plan, plan.undoable);
  const clear = (): Future<void> =>
    inParallel(plan.order, (task) => records.clear(task))
      .andThen(() => inParallel(anchors, (anchor) => new Mark(access, anchor).clear()))
      .andThen(() => findUnfinished(access, anchors))
      .andThen((renamed) => inParallel(renamed, ({ mark }) => mark.clear()))
      .andThen(() => {});
  return operation(options, undefined, (op) => {
    op.onDoneWaiting(() => access.unlock());
    // A task or undo may clear the checkpoint of its own run, so this shares the lock of any run here.
    withLock(op, access, { plan, site, writes: () => false }, () => op.follow(clear()));
  });
}

export function rollBackCheckpoint(
  plan: Plan,
  checkpoint: Checkpoint,
  options?: Options,
): Future<void> {
  checkArguments(checkpoint, options);
  const site = callSite();
  const patience = new Patience();
  const tasks = new Tasks(plan);
  const state = new RunState(tasks, select(plan, undefined));
  const checkpointing = openCheckpoint(tasks, state, checkpoint, patience);
  const { access, records } = checkpointing;

  return operation(options, undefined, (op) => {
    const undoLog = new UndoLog(op, tasks, state, checkpointing, patience);
    undoLog.open();
    op.onHalt(() => patience.begin(Math.max(options?.grace ?? 0, DEFAULT_PATIENCE)));
    op.onDoneWaiting(() => undoLog.rollBack(() => (access.unlock(), patience.end())));

    function tearDown({ saved, unfinished }: Awaited<ReturnType<typeof loadAll>>): void {
      if (op.halted) return;
      for (const [task, { mismatch }] of saved)
        if (mismatch && plan.nodes[task].options.undo) throw mismatch;
      for (const [task, loaded] of saved) undoLog.addSaved(task, loaded);
      undoLog.resume(unfinished.filter(({ mark }) => !mark.isLive));
      undoLog.everything = true;
      // The undos are the cleanups of this operation, as they are of a run.
      op.resolve(undefined);
    }

    const writes = (task: number): boolean => !plan.nodes[task].schema;
    withLock(op, access, { plan, site, writes, wanted: true }, () =>
      op.follow(loadAll(plan, access, records), { value: tearDown }),
    );
  });
}
