import { quote } from '../../support/check.js';
import type { Checkpoint } from './types.js';

const DOUBTS = {
  stale: 'was computed from other inputs',
  late: 'arrived after the task was cancelled, and may be cut short',
  fallback: 'is the fallback for a failure',
};

/** What a run says on the console about a record that it reuses. It says each kind of thing once. */
export class Notices {
  private readonly said = new Set<string>();

  constructor(private readonly checkpoint: Checkpoint) {}

  reused(id: string, doubt: keyof typeof DOUBTS): void {
    if (this.checkpoint.ifChanged) return;
    this.say(
      'ifChanged',
      id,
      `it ${DOUBTS[doubt]}. Set the checkpoint's ifChanged: 'rerun' makes it a cache, 'refuse' a journal, and 'keep' goes on as now.`,
    );
  }

  builtOnRemade(id: string, need: string): void {
    this.say(
      'undo',
      id,
      `${quote(need)}, which has an undo, has run again since. If that undo wipes out this task's work, give the task an empty undo. If not, give it reuseIf: () => true.`,
    );
  }

  private say(kind: string, id: string, why: string): void {
    if (this.said.has(kind)) return;
    this.said.add(kind);
    const key = quote(this.checkpoint.key);
    console.warn(
      `taskloom: the saved value of ${quote(id)} under ${key} is reused, although ${why}`,
    );
  }
}
