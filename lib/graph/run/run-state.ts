import { observe, type ErrorSink } from '../../support/observe.js';
import { now } from '../../support/time.js';
import { criticalPath } from './critical-path.js';
import { liveReport } from './report.js';
import { rememberInputs } from './inputs.js';
import type { Tasks } from './tasks.js';
import type { Inputs } from '../shape/node.js';
import type { Selection } from '../shape/plan.js';
import type { GraphEvent, GraphEventDetail, TaskReport, TaskStatus } from '../types.js';

/**
 * Objects keyed by ids are filled without a prototype and get one afterwards. That makes
 * `__proto__` a plain key, and spares the engine a new hidden class for each set of ids, which
 * takes six times as long.
 */
const emptyRecord = (): Inputs => Object.create(null) as Inputs;
const ordinary = (record: Inputs): Inputs =>
  Object.setPrototypeOf(record, Object.prototype) as Inputs;

type Flag = 'stale' | 'late' | 'fallback';

/**
 * What has happened in one run: the source of its report and its events. It keeps a column for
 * each field, by task number, and makes an object for each task only once someone asks for them.
 */
export class RunState {
  /** Nothing for a task that is not part of the run. */
  readonly statuses: (TaskStatus | undefined)[];
  readonly values: unknown[];
  readonly errors = new Map<number, unknown>();
  private readonly undoErrors = new Map<number, unknown>();
  private readonly flags = new Map<number, Partial<Record<Flag, true>>>();
  readonly report = liveReport(this);
  private readonly attempts: Int32Array;
  /** NaN until the task has started, or ended. */
  private readonly starts: Float64Array;
  private readonly ends: Float64Array;
  private view: Map<string, TaskReport> | undefined;
  private total = 0;
  private origin: number | undefined;
  private finalDuration: number | undefined;
  private onEvent: ((event: GraphEvent) => void) | undefined;
  private sink: ErrorSink | undefined;

  constructor(
    private readonly table: Tasks,
    { included, given }: Selection,
  ) {
    const { size } = table;
    this.statuses = new Array<TaskStatus | undefined>(size).fill(undefined);
    this.values = new Array<unknown>(size).fill(undefined);
    this.attempts = new Int32Array(size);
    this.starts = new Float64Array(size).fill(NaN);
    this.ends = new Float64Array(size).fill(NaN);
    for (let task = 0; task < size; task++) {
      if (included[task]) this.statuses[task] = 'pending';
      this.total += included[task];
    }
    for (const [task, value] of given) {
      this.statuses[task] = 'given';
      this.values[task] = value;
    }
  }

  open(onEvent: ((event: GraphEvent) => void) | undefined, sink: ErrorSink | undefined): void {
    this.origin = now();
    this.onEvent = onEvent;
    this.sink = sink;
    if (onEvent)
      this.statuses.forEach((status, task) => status === 'given' && this.end(task, status));
  }

  /** Ends a task with a value that it did not run for. */
  give(task: number, value: unknown): void {
    this.values[task] = value;
    this.end(task, 'given');
  }

  flag(task: number, flag: Flag): void {
    this.flags.set(task, { ...this.flags.get(task), [flag]: true });
    this.refresh(task);
  }

  hasUndoError(task: number): boolean {
    return this.undoErrors.has(task);
  }

  /** One of its values was undone. It is `wholly` undone if its result was, or it has none. */
  undone(task: number, wholly: boolean): void {
    if (wholly) this.statuses[task] = 'undone';
    this.refresh(task);
    this.emit(task, { type: 'undo', status: 'undone', error: undefined });
  }

  undoFailed(task: number, error: unknown): void {
    this.undoErrors.set(task, error);
    this.refresh(task);
    this.emit(task, { type: 'undo', status: this.statuses[task] as TaskStatus, error });
  }

  close(): void {
    this.finalDuration = this.time();
    this.onEvent = this.sink = undefined;
  }

  time(): number {
    return this.finalDuration ?? (this.origin === undefined ? 0 : now() - this.origin);
  }

  start(task: number): void {
    this.statuses[task] = 'running';
    this.starts[task] = this.time();
    this.refresh(task);
    if (this.onEvent) this.emit(task, { type: 'start' }, this.starts[task]);
  }

  countAttempt(task: number): void {
    this.attempts[task]++;
    this.refresh(task);
  }

  end(task: number, status: TaskStatus): void {
    const time = this.time();
    if (this.statuses[task] === 'running') this.ends[task] = time;
    this.statuses[task] = status;
    this.refresh(task);
    if (this.onEvent) this.emit(task, { type: 'end', status, error: this.errors.get(task) }, time);
  }

  emit(task: number, detail: GraphEventDetail, time = this.time()): void {
    const event = { ...detail, id: this.table.idOf(task), time, total: this.total };
    observe(() => this.onEvent?.(event), this.sink);
  }

  inputsOf(task: number): Inputs {
    const { edges, offsets } = this.table.plan.needs;
    if (offsets[task] === offsets[task + 1]) return {};
    const inputs = emptyRecord();
    for (let edge = offsets[task]; edge < offsets[task + 1]; edge++) {
      inputs[this.table.plan.nodes[edges[edge]].id] = this.values[edges[edge]];
    }
    return ordinary(inputs);
  }

  results(): Inputs {
    const results = emptyRecord();
    this.statuses.forEach((status, task) => {
      if (status === 'fulfilled' || status === 'given' || status === 'skipped') {
        results[this.table.idOf(task)] = this.values[task];
      }
    });
    rememberInputs(results, this.table.plan);
    return ordinary(results);
  }

  tasks(): Map<string, TaskReport> {
    if (!this.view) {
      const view = (this.view = new Map());
      const { nodes, table } = this.table.plan;
      this.statuses.forEach((status, task) => {
        if (status)
          view.set(nodes[task].id, { ...this.fieldsOf(task), needs: table.needsOf(task) });
      });
    }
    return this.view;
  }

  criticalPath(): string[] {
    const time = this.time();
    const durations = this.starts.map((start, task) => (known(this.ends[task]) ?? time) - start);
    return criticalPath(this.table.shape(), durations).map((task) => this.table.idOf(task));
  }

  private refresh(task: number): void {
    if (this.view) Object.assign(this.view.get(this.table.idOf(task)) ?? {}, this.fieldsOf(task));
  }

  private fieldsOf(task: number): Omit<TaskReport, 'needs'> {
    return {
      status: this.statuses[task] as TaskStatus,
      attempts: this.attempts[task],
      start: known(this.starts[task]),
      end: known(this.ends[task]),
      value: this.values[task],
      error: this.errors.get(task),
      undoError: this.undoErrors.get(task),
      ...this.flags.get(task),
    };
  }
}

function known(time: number): number | undefined {
  return Number.isNaN(time) ? undefined : time;
}
