import type { Checkpointing } from '../run/context.js';
import type { Patience } from '../run/patience.js';
import type { RunState } from '../run/run-state.js';
import type { Tasks } from '../run/tasks.js';
import { StoreAccess } from './access.js';
import { Comparison } from './comparison.js';
import { Digests } from './digests.js';
import { Records } from './records.js';
import type { Checkpoint } from './types.js';

/** The parts with which one run uses its checkpoint. Nothing is read yet. */
export function openCheckpoint(
  tasks: Tasks,
  state: RunState,
  checkpoint: Checkpoint,
  patience: Patience,
): Checkpointing {
  const access = new StoreAccess(checkpoint, patience);
  const digests = new Digests(tasks, state.values);
  const comparison = new Comparison(tasks, state.values, digests, checkpoint);
  return { access, records: new Records(tasks, access), digests, comparison };
}
