import { noop } from '../../support/observe.js';
import { setTimer } from '../../support/time.js';
import { failure } from '../../kernel/index.js';
import { inParallel } from '../checkpoint/access.js';
import { Question, type Answered } from '../checkpoint/question.js';
import type { Schema } from '../shape/schema.js';
import type { Checkpointing, RunContext, TaskListener } from './context.js';

/** While other tasks run, the store is asked for answers this often, and less often if there are very many waits. */
const POLL_EVERY = 1000;
const POLL_GAP_FOR_EACH = 10;

/** The waits that a run has reached, and their answers. */
export class Waits {
  /** Without a checkpoint there is nobody to ask. */
  private readonly unanswered = new Map<number, Question | undefined>();
  private readonly answers = new Map<number, Answered>();
  private clearTimer: (() => void) | undefined;

  constructor(
    private readonly context: RunContext,
    private readonly listener: TaskListener,
    /** Makes a wait ready again, now that it has an answer. */
    private readonly wake: (task: number) => void,
  ) {
    context.op.onHalt(() => this.clearTimer?.());
  }

  /** In the order of the graph and its lists. */
  get waiting(): number[] {
    const { tasks, state } = this.context;
    if (this.unanswered.size === 0) return [];
    return [...tasks.shape().order].filter(
      (task) => this.unanswered.has(task) && state.isOpen(task),
    );
  }

  reach(task: number): void {
    const { tasks, checkpointing } = this.context;
    const { selection, base } = tasks.blockOf(task);
    const answer = selection.answers.get(task - base) ?? this.answers.get(task);
    if (answer) this.accept(task, answer);
    else if (checkpointing) this.ask(task, checkpointing);
    else this.leaveOpen(task, undefined);
  }

  /** Asks the store for the missing answers, and then calls `proceed`. */
  look(proceed: () => void): void {
    const { op } = this.context;
    const { unanswered } = this;
    const asked = [...unanswered];
    const reading = inParallel(asked, async ([, question]) =>
      // An answer that cannot be read now stays in the store for the next run.
      question?.read().catch((error) => op.drop(failure(error))),
    );
    op.follow(reading, {
      value: (answers) => {
        if (op.halted) return;
        asked.forEach(([task], at) => {
          const answer = (answers as (Answered | undefined)[])[at];
          if (!answer || !unanswered.delete(task)) return;
          this.answers.set(task, answer);
          this.wake(task);
        });
        proceed();
      },
      failure: noop,
    });
  }

  private ask(task: number, { access, comparison }: Checkpointing): void {
    const { op, tasks } = this.context;
    const question = new Question(
      access,
      tasks.pathOf(task),
      tasks.idOf(task),
      tasks.nodeOf(task).wait as Schema,
    );
    const asking = async (): Promise<Answered | undefined> =>
      question.ask(comparison.questionOf(task), (error) => op.report(error));
    op.follow(asking(), {
      value: (answer) => {
        if (op.halted) return;
        if (answer) this.accept(task, answer as Answered);
        else this.leaveOpen(task, question);
      },
      failure: (outcome) => this.listener.fail(task, outcome),
    });
  }

  private accept(task: number, { value }: Answered): void {
    this.answers.delete(task);
    this.context.checkpointing?.digests.noteValue(task, value);
    this.listener.succeed(task, 'given', value);
  }

  private leaveOpen(task: number, question: Question | undefined): void {
    this.unanswered.set(task, question);
    if (question && !this.clearTimer) this.poll();
    this.listener.vacate(task);
  }

  private poll(): void {
    const next = (): void => {
      this.clearTimer = undefined;
      if (this.unanswered.size > 0) this.poll();
      this.listener.fill();
    };
    const ms = Math.max(POLL_EVERY, this.unanswered.size * POLL_GAP_FOR_EACH);
    this.clearTimer = setTimer(() => this.look(next), ms);
  }
}
