// What can be done with a checkpoint outside a run.
import { operation, type Future } from '../../future/future.js';
import { checkOptions, type Options } from '../../future/types.js';
import { callSite } from '../../support/call-site.js';
import { quote } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import type { Checkpointing } from '../run/context.js';
import { DEFAULT_PATIENCE, Patience } from '../run/patience.js';
import { RunState } from '../run/run-state.js';
import { Tasks } from '../run/tasks.js';
import { UndoLog } from '../run/undo.js';
import { idsOf, type Plan } from '../shape/plan.js';
import { inParallel } from './access.js';
import { findItems } from './item-keys.js';
import { locksByDefault, withLock } from './lock.js';
import { findUnfinished, Mark, type Unfinished } from './mark.js';
import { openCheckpoint } from './open.js';
import { Question } from './question.js';
import type { Loaded } from './records.js';
import { checkCheckpoint, type Checkpoint, type SavedRun } from './types.js';

/** All that is saved for a graph. */
class Saved {
  readonly patience = new Patience();
  readonly tasks: Tasks;
  readonly state: RunState;
  readonly checkpointing: Checkpointing;
  readonly records = new Map<number, Loaded>();
  unfinished: Unfinished[] = [];

  constructor(plan: Plan, checkpoint: Checkpoint, options: Options | undefined) {
    checkCheckpoint('checkpoint', checkpoint);
    checkOptions(options);
    this.tasks = new Tasks(plan);
    this.state = new RunState(this.tasks);
    this.checkpointing = openCheckpoint(this.tasks, this.state, checkpoint, this.patience);
  }

  /** Calls the store for each task of which `holds` is true. */
  forEach(
    holds: (task: number) => unknown,
    action: (task: number) => Promise<void>,
  ): Future<unknown> {
    return inParallel(this.where(holds), action);
  }

  private where(holds: (task: number) => unknown): number[] {
    return [...Array(this.tasks.size).keys()].filter(holds);
  }

  /** With `all`, also the items that have left their lists. */
  load(all: boolean): Future<void> {
    const { tasks, state } = this;
    const { access, records } = this.checkpointing;
    const load = async (task: number): Promise<void> => {
      const loaded = await records.load(task);
      if (loaded) this.records.set(task, loaded);
    };
    return findItems(tasks, state, access, { all })
      .andThen(() => this.forEach((task) => tasks.isSaved(task), load))
      .andThen(() => findUnfinished(access, idsOf(tasks.plan, tasks.plan.undoable)))
      .andThen((found) => void (this.unfinished = found));
  }

  /** An answer goes before its question, since without that it would count as an early one. */
  clearWaits(): Future<unknown> {
    const { tasks } = this;
    const { access } = this.checkpointing;
    return this.forEach(
      (task) => tasks.nodeOf(task).wait,
      async (task) => {
        for (const part of ['answer', 'question'] as const)
          await access.erase(tasks.pathOf(task), part);
      },
    );
  }

  /** This comes last, and from the inside out, so that a crash leaves no record that cannot be found. */
  clearKeys(depth = Infinity): Future<unknown> {
    const { tasks } = this;
    const { access } = this.checkpointing;
    const lists = this.where(
      (task) => tasks.nodeOf(task).group?.kind === 'each' && tasks.blockOf(task).depth < depth,
    );
    const deepest = lists.reduce((most, task) => Math.max(most, tasks.blockOf(task).depth), 0);
    return inParallel(
      lists.filter((task) => tasks.blockOf(task).depth === deepest),
      async (task) => {
        for (const part of ['early', 'items'] as const)
          await access.erase(tasks.pathOf(task), part);
      },
    ).andThen(() => deepest > 0 && this.clearKeys(deepest));
  }
}

export function readCheckpoint(
  plan: Plan,
  checkpoint: Checkpoint,
  options?: Options,
): Future<SavedRun> {
  const saved = new Saved(plan, checkpoint, options);
  const { tasks, state } = saved;
  const { access, comparison } = saved.checkpointing;
  const unanswered = new Set<number>();

  async function readWait(task: number): Promise<void> {
    const { wait } = tasks.nodeOf(task);
    const question = wait && new Question(access, tasks.pathOf(task), tasks.idOf(task), wait);
    if (!(await question?.isAsked())) return;
    const answer = await question?.read();
    if (answer) state.giveSilently(task, answer.value);
    else unanswered.add(task);
  }

  /** The type of a graph's results has its inputs, so reading one must not pass in silence. */
  function groupValue(group: number): unknown {
    const value = state.values.ofGroup(group);
    for (const { id, schema } of tasks.membersOf(group)?.map((task) => tasks.nodeOf(task)) ?? []) {
      const get = (): never => {
        throw new TypeError(
          `${quote(id)} is an input of ${quote(tasks.idOf(group))}, and a checkpoint does not save inputs`,
        );
      };
      if (schema) Object.defineProperty(value, id, { get });
    }
    return value;
  }

  function sumUp(): SavedRun {
    const { values } = state;
    for (const [task, { record, value, mismatch }] of saved.records) {
      // A cache may well hold the value of an earlier version, which had another schema.
      if (mismatch && comparison.ifChanged !== 'rerun') throw mismatch;
      if (!mismatch && record.fingerprint !== '') state.giveSilently(task, value);
    }
    const order = [...tasks.shape().order];
    for (const task of order) {
      const whole = tasks
        .membersOf(task)
        ?.every((each) => values.has(each) || tasks.isHidden(each));
      if (whole && !values.has(task)) state.giveSilently(task, groupValue(task));
    }
    // A question from an earlier round may lie behind a wait that has asked again.
    const { edges, offsets } = tasks.shape().dependants;
    const behind = new Set<number>();
    for (const task of order) {
      const hasFallenBack = [task, ...tasks.ownersOf(task)].some(
        (each) => saved.records.has(each) && tasks.nodeOf(each).group,
      );
      if (hasFallenBack) unanswered.delete(task);
      else if (unanswered.has(task) || behind.has(task))
        for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) behind.add(edges[edge]);
    }
    const waiting = order.filter((task) => unanswered.has(task) && !behind.has(task));
    return {
      results: values.results(),
      waiting: waiting.map((task) => tasks.idOf(task)),
      rollingBack: saved.unfinished.length > 0,
    };
  }

  return saved
    .load(false)
    .andThen(() => saved.forEach((task) => tasks.nodeOf(task).wait, readWait))
    .andThen(sumUp, options);
}

export function clearCheckpoint(
  plan: Plan,
  checkpoint: Checkpoint,
  options?: Options,
): Future<void> {
  const saved = new Saved(plan, checkpoint, options);
  const { tasks, state } = saved;
  const { access, records } = saved.checkpointing;
  const anchors = idsOf(plan, plan.undoable);
  // A task or undo may clear the checkpoint of its own run, so this claims no task, and shares that run's lock.
  const claim = { site: callSite(), ids: () => [], byDefault: locksByDefault(plan, checkpoint) };
  // The marks go last, so that a crash in between cannot bring back half of a failed run.
  const clear = (): Future<void> =>
    findItems(tasks, state, access, { all: true })
      .andThen(() => saved.clearWaits())
      .andThen(() =>
        saved.forEach(
          (task) => tasks.isSaved(task),
          (task) => records.clear(task),
        ),
      )
      .andThen(() => saved.clearKeys())
      .andThen(() => inParallel(anchors, (anchor) => new Mark(access, anchor).clear()))
      .andThen(() => findUnfinished(access, anchors))
      .andThen((renamed) => inParallel(renamed, ({ mark }) => mark.clear()))
      .andThen(noop);
  return operation(options, undefined, (op) => {
    op.onDoneWaiting(() => access.unlock());
    withLock(op, access, claim, () => op.follow(clear()));
  });
}

export function rollBackCheckpoint(
  plan: Plan,
  checkpoint: Checkpoint,
  options?: Options,
): Future<void> {
  const saved = new Saved(plan, checkpoint, options);
  const { tasks, state, checkpointing, patience } = saved;
  const { access } = checkpointing;
  const own = plan.nodes.slice(0, plan.size).filter(({ schema }) => !schema);
  const claim = { site: callSite(), ids: () => own.map(({ id }) => id), byDefault: true };

  function checkValues(): void {
    for (const [task, { mismatch }] of saved.records)
      if (mismatch && tasks.nodeOf(task).options.undo) throw mismatch;
  }

  return operation(options, undefined, (op) => {
    const undoLog = new UndoLog(op, tasks, state, checkpointing, patience);
    undoLog.open();
    op.onHalt(() => patience.begin(Math.max(options?.grace ?? 0, DEFAULT_PATIENCE)));
    op.onDoneWaiting(() => undoLog.rollBack(() => (access.unlock(), patience.end())));

    function tearDown(): void {
      if (op.halted) return;
      for (const [task, loaded] of saved.records) undoLog.addSaved(task, loaded);
      undoLog.resume(saved.unfinished.filter(({ mark }) => !mark.isLive));
      undoLog.tearDown(() => saved.clearKeys());
      // The undos are the cleanups of this operation, as they are of a run.
      op.resolve(undefined);
    }

    // The answers go first: no crash may leave an approval that stands for the next run.
    const prepare = (): Future<unknown> =>
      saved
        .load(true)
        .andThen(checkValues)
        .andThen(() => saved.clearWaits());
    withLock(op, access, claim, () => op.follow(prepare(), { value: tearDown }));
  });
}
