/** An ordered set that allocates nothing for its usual zero or one members. */
export type Bag<T extends object> = T | Set<T> | undefined;

export function withMember<T extends object>(bag: Bag<T>, member: T): Bag<T> {
  if (!bag) return member;
  return bag instanceof Set ? bag.add(member) : new Set([bag, member]);
}

export function withoutMember<T extends object>(bag: Bag<T>, member: T): Bag<T> {
  const emptied = bag instanceof Set ? bag.delete(member) && bag.size === 0 : bag === member;
  return emptied ? undefined : bag;
}

export function eachMember<T extends object>(bag: Bag<T>, visit: (member: T) => void): void {
  if (bag instanceof Set) bag.forEach(visit);
  else if (bag) visit(bag);
}

export function firstMember<T extends object>(bag: Bag<T>): T | undefined {
  return bag instanceof Set ? bag.values().next().value : bag;
}
