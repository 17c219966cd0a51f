// A job's children are a list through their links. A Set would be a tenth of the cost of a child.
import type { Job } from './job.js';
import type { Link } from './link.js';

export function addChild(parent: Job, link: Link): void {
  const first = (parent.children ??= link);
  link.previous = first.previous ?? link;
  if (first !== link) link.previous.next = link;
  first.previous = link;
}

/** Does nothing for a link that is not in the list. */
export function removeChild(parent: Job, link: Link): void {
  const { previous, next } = link;
  if (!previous) return;
  if (parent.children === link) parent.children = next;
  else previous.next = next;
  const after = next ?? parent.children;
  if (after) after.previous = previous;
  link.previous = link.next = undefined;
}

/** `visit` may remove the link that it is given, and no other. */
export function eachChild(parent: Job, visit: (link: Link) => void): void {
  for (let link = parent.children, next; link; link = next) {
    next = link.next;
    visit(link);
  }
}

export function wake(link: Link): void {
  link.wake(link);
}
