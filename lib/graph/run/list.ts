import { describe, quote, refuse } from '../../support/check.js';
import type { Group } from '../shape/group.js';
import type { Item } from './tasks.js';

const MAX_ITEMS = 1_000_000;

/** The items of an `each`, with their keys. `name` is the id of the task that gave the list. */
export function readList(list: unknown, name: string, { key: keyOf }: Group): Item[] {
  if (!Array.isArray(list)) refuse(`The list ${quote(name)}`, 'an array', list);
  if (list.length > MAX_ITEMS) {
    throw new RangeError(
      `The list ${quote(name)} has ${list.length.toLocaleString('en')} items, and each takes at most 1,000,000. Split it into several runs.`,
    );
  }
  const indexes = new Map<string, number>();
  return Array.from(list, (value: unknown, at): Item => {
    const found = keyOf ? keyOf(value) : value;
    if (typeof found !== 'string' && !Number.isFinite(found)) {
      throw new TypeError(
        keyOf
          ? `The key of item ${at} of ${quote(name)} must be a string or a finite number, got ${describe(found)}`
          : `Item ${at} of ${quote(name)} is ${describe(found)}, which is no key. Add the option key, as in key: (item) => item.id.`,
      );
    }
    const key = String(found);
    if (indexes.has(key)) {
      throw new TypeError(
        `Items ${indexes.get(key)} and ${at} of ${quote(name)} both have the key ${quote(key)}. Give each item its own.`,
      );
    }
    indexes.set(key, at);
    return { key, value };
  });
}
