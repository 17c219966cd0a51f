import { failure, type Outcome } from '../../kernel/index.js';
import { hasMethod, isObject, isPromise, quote, refuse } from '../../support/check.js';
import { noop } from '../../support/observe.js';
import { saveKeys } from '../checkpoint/item-keys.js';
import { loadRecords } from '../checkpoint/restore.js';
import type { Group } from '../shape/group.js';
import type { Inputs } from '../shape/node.js';
import { parse, type Schema } from '../shape/schema.js';
import type { TaskStatus } from '../types.js';
import type { RunContext, TaskListener } from './context.js';
import { badInput } from './inputs.js';
import { readList } from './list.js';
import type { Item } from './tasks.js';

/** Hears when the members of a group may start. */
export interface GroupListener extends TaskListener {
  /** The tasks between these numbers have been added, and their records are loaded. */
  enlist(from: number, to: number): void;
  /** Gives an input of an included graph its value. */
  provide(task: number, status: TaskStatus, value: unknown): void;
  opened(group: number): void;
}

/** Opens a group whose needs are met: gives an included graph its inputs, or adds the items of a list. */
export class Groups {
  constructor(
    private readonly context: RunContext,
    private readonly listener: GroupListener,
  ) {}

  open(task: number): void {
    const group = this.context.tasks.nodeOf(task).group as Group;
    try {
      if (group.kind === 'each') this.addItems(task, group);
      else this.supply(task, group);
    } catch (error) {
      this.fail(task, failure(error), true);
    }
  }

  private supply(task: number, { given }: Group): void {
    const { op, tasks, state, checkpointing } = this.context;
    const supplied = given?.(state.values.inputsOf(task)) as Inputs;
    if (isPromise(supplied)) supplied.catch(noop);
    if (!isObject(supplied) || hasMethod(supplied, 'then'))
      refuse('The result of given', 'an object of inputs by id', supplied);

    const inputs = (tasks.membersOf(task) ?? []).filter(
      (member) => tasks.nodeOf(member).schema && state.isOpen(member),
    );
    const raws = inputs.map((input) => {
      const { id } = tasks.nodeOf(input);
      return Object.hasOwn(supplied, id) ? supplied[id] : undefined;
    });
    const values = inputs.map((input, at) => {
      const { id, schema } = tasks.nodeOf(input);
      const value = parse(schema as Schema, raws[at], badInput(id, Object.hasOwn(supplied, id)));
      if (isPromise(value)) value.catch(noop);
      return value;
    });
    const finish = (parsed: unknown): void => {
      if (op.halted) return;
      inputs.forEach((input, at) => {
        const value = (parsed as unknown[])[at];
        checkpointing?.digests.noteInput(input, raws[at], value);
        this.listener.provide(input, 'given', value);
      });
      this.listener.opened(task);
    };
    if (!values.some(isPromise)) return finish(values);
    op.follow(Promise.all(values), {
      value: finish,
      failure: (outcome) => this.fail(task, outcome, true),
    });
  }

  private addItems(each: number, group: Group): void {
    const { op, tasks, state, checkpointing } = this.context;
    const [list] = tasks.needsOf(each);
    const items = readList(state.values.get(list), tasks.nodeOf(list).id, group);
    this.checkTargets(each, items);
    const from = tasks.size;
    tasks.addItems(each, items);
    const to = tasks.size;
    state.grow();
    const finish = (): void => {
      if (op.halted) return;
      this.listener.enlist(from, to);
      this.listener.opened(each);
    };
    if (!checkpointing) return finish();

    const saving = saveKeys(tasks, checkpointing, each);
    const fail = (outcome: Outcome): void => this.fail(each, outcome, false);
    const load = (): void =>
      op.follow(loadRecords(this.context, checkpointing, from, to), {
        value: finish,
        failure: fail,
      });
    op.follow(saving, { value: () => op.halted || load(), failure: fail });
  }

  private checkTargets(each: number, items: readonly Item[]): void {
    const { tasks } = this.context;
    const { targets } = tasks.wishesIn(each);
    const keys = targets && new Set(items.map(({ key }) => key));
    const wanted = targets?.map((path) => path[tasks.blockOf(each).depth + 1]);
    const missing = wanted?.find((key) => !keys?.has(key));
    if (missing !== undefined)
      throw new TypeError(`targets names the key ${quote(missing)}, which no item of the list has`);
  }

  /** Bad input is no reason to undo what the members did in an earlier run. */
  private fail(task: number, outcome: Outcome, mayFallBack: boolean): void {
    const { op, undoLog } = this.context;
    if (!op.halted) undoLog.spare(task);
    this.listener.fail(task, outcome, mayFallBack);
  }
}
