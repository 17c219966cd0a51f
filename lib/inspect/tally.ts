import type { TaskStatus } from '../graph/types.js';

/** An `each` with more than this many items or tasks is shown as a count. */
export const FOLD_ABOVE = 20;

/** How many of the failures inside such an `each` are still shown one by one. */
export const SHOWN_FAILURES = 5;

const WORDS: Readonly<Partial<Record<TaskStatus | 'fallback', string>>> = {
  rejected: 'failed',
  blocked: 'failed',
  fallback: 'fell back',
  undone: 'undone',
  given: 'given',
  skipped: 'skipped',
  pending: 'pending',
  running: 'running',
  cancelled: 'cancelled',
};

/** Counts the items of an `each`, or one step of all its items. */
export class Tally {
  private readonly counts = new Map<string, number>();
  /** How many were added, and how many of those have come to an end of their own. */
  size = 0;
  private ended = 0;

  /** An item is `blocked` when one of its steps has failed. A blocked step has not failed itself. */
  constructor(private readonly isStep = false) {}

  add(status: TaskStatus, fellBack: boolean): void {
    const isIdle = this.isStep && status === 'blocked';
    const word = isIdle ? status : WORDS[fellBack ? 'fallback' : status];
    this.size++;
    if (!isIdle && !['pending', 'running', 'cancelled'].includes(status)) this.ended++;
    if (word) this.counts.set(word, (this.counts.get(word) ?? 0) + 1);
  }

  /** The status that says most about all of them. */
  get status(): TaskStatus {
    if (this.counts.has('running')) return 'running';
    if (this.counts.has('failed')) return 'rejected';
    const others = ['undone', 'cancelled', 'pending', 'blocked', 'given'] as const;
    const has = (word: string): number => this.counts.get(word) ?? 0;
    // A step is cancelled or blocked in each item that failed before it, which says little about the step.
    const least = (word: string): number =>
      word === 'given' ? this.size : this.isStep ? this.size / 2 : 1;
    return others.find((word) => has(word) >= least(word)) ?? 'fulfilled';
  }

  /** As in `4,210 of 10,000, 3 failed`. */
  describe(total = this.size): string {
    const words = [...new Set([...Object.values(WORDS), 'blocked'])];
    const notes = words.flatMap((word) =>
      this.counts.has(word) ? `${count(this.counts.get(word))} ${word}` : [],
    );
    return [`${count(this.ended)} of ${count(total)}`, ...notes].join(', ');
  }
}

const count = (number = 0): string => number.toLocaleString('en');
