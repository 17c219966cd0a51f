// A limiter is deadlocked if no holder of its slots can ever end. Work counts as able to go on while
// any part of it can, so a race or a timer in a slot raises no alarm.
import type { Slots } from '../kernel/index.js';
import { setQuietTimer, type Detector, type Report } from './problem.js';
import { Run, type Watch, Work } from './watch.js';

/** A task that has left a call behind looks as if it awaited it. So a deadlock must last this long. */
const LASTS = 1000;

type Part = Work | Run | Slots;

export function deadlocks(watch: Watch, report: Report): Detector {
  const waiting = new Map<Work, readonly Slots[]>();
  const holders = new WeakMap<Slots, Set<Work>>();
  /** The calls that were deadlocked at the last look. */
  let suspects = new Set<Work>();
  let clearTimer: (() => void) | undefined;

  function needsOf(part: Part, certain: boolean): Part[] {
    if (part instanceof Run)
      return [...part.pending()].flatMap(([work, { blocks }]) => (blocks || certain ? [work] : []));
    if (!(part instanceof Work)) return part.full ? [...(holders.get(part) ?? [])] : [];
    return [...(waiting.get(part) ?? [...watch.childrenOf(part), ...part.runs])];
  }

  /** The waiting calls that a holder of their own slots waits for, and that nothing can free. */
  function find(certain: boolean): Work[] {
    const full = [...new Set([...waiting.values()].flat())].filter((slots) => slots.full);
    const needs = new Map<Part, Part[]>(full.map((slots) => [slots, []]));
    const neededBy = new Map<Part, Part[]>(full.map((slots) => [slots, []]));
    for (const part of needs.keys()) {
      needs.set(part, needsOf(part, certain));
      for (const need of needs.get(part) as Part[]) {
        if (!needs.has(need)) needs.set(need, []);
        if (!neededBy.get(need)?.push(part)) neededBy.set(need, [part]);
      }
    }
    // A waiting call needs all its slots. Anything else is alive if one of its parts is.
    const alive = new Set([...needs].flatMap(([part, list]) => (list.length > 0 ? [] : [part])));
    for (const part of alive) {
      for (const user of neededBy.get(part) ?? [])
        if (waiting.get(user as Work)?.every((slots) => alive.has(slots)) ?? true) alive.add(user);
    }
    return full.flatMap((slots) => {
      const below = new Set<Part>(alive.has(slots) ? [] : [slots]);
      for (const part of below) {
        if (waiting.get(part as Work)?.includes(slots)) return [part as Work];
        for (const need of needs.get(part) ?? []) if (!alive.has(need)) below.add(need);
      }
      return [];
    });
  }

  function tell({ site }: Work): void {
    const advice =
      'Limit only the innermost calls, or give each level its own limiter. If no slot really waits for it, detach it with .start().';
    report(
      'deadlock',
      site,
      `This call waits for a limiter whose every slot is held by work that waits for that limiter. ${advice}`,
    );
  }

  function look(): void {
    clearTimer = undefined;
    const before = suspects;
    suspects = new Set(find(false));
    for (const work of suspects) (before.has(work) ? tell : lookSoon)(work);
  }

  function lookSoon(): void {
    if (waiting.size > 0) clearTimer ??= setQuietTimer(look, LASTS / 2);
  }

  function stopLooking(): void {
    clearTimer?.();
    clearTimer = undefined;
    suspects.clear();
  }

  function leave(work: Work): void {
    if (waiting.delete(work) && waiting.size === 0) stopLooking();
  }

  watch.onRunEnd.push(lookSoon);

  return {
    tool: {
      queued(op, _work, slots) {
        if (slots.length === 0) return;
        const work = watch.workOf(op);
        waiting.set(work, slots);
        op.onHalt(() => leave(work));
        lookSoon();
      },
      admitted(op) {
        const work = watch.workOf(op);
        for (const slots of waiting.get(work) ?? []) {
          const held = holders.get(slots) ?? new Set();
          holders.set(slots, held.add(work));
          op.onStopped(() => held.delete(work));
        }
        leave(work);
      },
      awaited: lookSoon,
      runBody: (op, body) => (op.onStopped(lookSoon), body()),
    },
    drained: () => find(true).forEach(tell),
    close() {
      find(false).forEach(tell);
      waiting.clear();
      stopLooking();
    },
  };
}
