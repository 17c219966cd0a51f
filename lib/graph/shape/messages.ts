import { quote } from '../../support/check.js';

/** Ids are compared by their ends, so that a very long one costs no more than a usual one. */
const COMPARED = 100;

/** The edit distance of `a` and `b`, or `limit` if it is no less. */
function distance(a: string, b: string, limit: number): number {
  if (Math.abs(a.length - b.length) >= limit) return limit;
  const row = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let i = 0; i < a.length; i++) {
    let diagonal = row[0]++;
    let least = row[0];
    for (let j = 1; j <= b.length; j++) {
      const cost = Math.min(row[j] + 1, row[j - 1] + 1, diagonal + (a[i] === b[j - 1] ? 0 : 1));
      diagonal = row[j];
      row[j] = cost;
      least = Math.min(least, cost);
    }
    if (least >= limit) return limit;
  }
  return Math.min(row[b.length], limit);
}

/** ` Did you mean "x"?` with the nearest of `known`, or nothing if none is alike. */
export function suggest(name: string, known: Iterable<string>): string {
  const wanted = name.slice(-COMPARED).toLowerCase();
  let best: string | undefined;
  let limit = Math.max(3, Math.ceil(wanted.length / 2) + 1);
  for (const candidate of known) {
    const found = distance(wanted, candidate.slice(-COMPARED).toLowerCase(), limit);
    if (found < limit) [best, limit] = [candidate, found];
  }
  return best === undefined ? '' : ` Did you mean ${quote(best)}?`;
}

export function describeCycle(cycle: readonly string[]): string {
  const shown = cycle.slice(0, 10).map(quote);
  if (cycle.length > shown.length) shown.push(`… (${cycle.length - shown.length} more)`);
  return `Tasks form a cycle, each needing the next: ${[...shown, shown[0]].join(' → ')}`;
}
