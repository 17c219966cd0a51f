/** An ordered set that allocates nothing for its usual zero or one members. */
export type SmallSet<T extends object> = T | Set<T> | undefined;

export function withMember<T extends object>(set: SmallSet<T>, member: T): SmallSet<T> {
  if (!set) return member;
  return set instanceof Set ? set.add(member) : new Set([set, member]);
}

export function withoutMember<T extends object>(set: SmallSet<T>, member: T): SmallSet<T> {
  const emptied = set instanceof Set ? set.delete(member) && set.size === 0 : set === member;
  return emptied ? undefined : set;
}

export function eachMember<T extends object>(set: SmallSet<T>, visit: (member: T) => void): void {
  if (set instanceof Set) set.forEach(visit);
  else if (set) visit(set);
}

export function firstMember<T extends object>(set: SmallSet<T>): T | undefined {
  return set instanceof Set ? set.values().next().value : set;
}

export function sizeOf(set: SmallSet<object>): number {
  return set instanceof Set ? set.size : set ? 1 : 0;
}
