import type { GraphEvent } from '../graph/types.js';
import { FOLD_ABOVE, SHOWN_FAILURES, Tally } from './tally.js';

/** A few items can still hold very many tasks. */
const MAX_EVENTS = 10 * FOLD_ABOVE;

/** How often a count that is not on screen gets a line, in milliseconds. */
const LOG_EVERY = 5000;

/** The state of a large `each`, or of its rollback. */
export interface Count {
  readonly word: string;
  readonly id: string;
  readonly text: string;
}

interface Progress {
  readonly tally: Tally;
  /** The tasks that have had an `undo` event. A task with several values has several. */
  readonly undone: Set<string>;
  total: number;
  events: number;
  failures: number;
  loggedAt: number;
}

/** Sums up the events inside each large `each`, for `progress`. */
export class ItemLines {
  private readonly running = new Map<string, Progress>();
  private readonly undoing = new Map<string, Progress>();
  /** The `each`es whose last line has been printed, and whose own `end` need not be. */
  private readonly summedUp = new Set<string>();

  constructor(
    private readonly print: (count: Count) => void,
    /** Whether the caller keeps `counts` on screen. */
    private readonly live: boolean,
  ) {}

  get counts(): Count[] {
    return [...this.running].flatMap(([id, progress]) =>
      isFolded(progress)
        ? { word: 'running', id, text: progress.tally.describe(progress.total) }
        : [],
    );
  }

  get isActive(): boolean {
    for (const progress of this.running.values()) if (isFolded(progress)) return true;
    return false;
  }

  /** Gives whether the event is covered by a count, and needs no line of its own. */
  take(event: GraphEvent): boolean {
    if (!event.each) {
      if (event.type !== 'end' || event.kind !== 'each') return false;
      const progress = this.running.get(event.id);
      return (
        (this.summedUp.delete(event.id) || (progress !== undefined && isFolded(progress))) &&
        event.status !== 'rejected'
      );
    }
    const { id, total } = event.each;
    const all = event.type === 'undo' ? this.undoing : this.running;
    const progress = all.get(id) ?? {
      tally: new Tally(),
      undone: new Set(),
      total,
      events: 0,
      failures: 0,
      loggedAt: event.time,
    };
    const { tally, undone } = progress;
    all.set(id, progress);
    progress.events++;
    if (event.type === 'undo' && undone.size < undone.add(event.id).size)
      tally.add(event.error === undefined ? 'fulfilled' : 'rejected', false);
    else if (event.type === 'end' && event.parent === id)
      tally.add(event.status, event.error !== undefined && event.status !== 'rejected');

    const isOver = tally.size >= total;
    if (isOver) all.delete(id);
    if (!isFolded(progress)) return false;
    const isUndo = event.type === 'undo';
    if (isOver || ((isUndo || !this.live) && event.time - progress.loggedAt >= LOG_EVERY)) {
      progress.loggedAt = event.time;
      const word = isUndo ? (isOver ? 'undone' : 'undoing') : isOver ? tally.status : 'running';
      this.print({ word, id, text: tally.describe(total) });
      if (isOver && !isUndo) this.summedUp.add(id);
    }
    const hasFailed = (event.type === 'end' || isUndo) && event.error !== undefined;
    return !hasFailed || ++progress.failures > SHOWN_FAILURES;
  }
}

const isFolded = ({ total, events }: Progress): boolean =>
  total > FOLD_ABOVE || events > MAX_EVENTS;
