import type { Job } from './job.js';
import { OPERATION } from './operation.js';

export const NO_INPUTS: readonly unknown[] = [];

export function jobOf(value: unknown): Job | undefined {
  return (value as { [OPERATION]?: Job } | undefined)?.[OPERATION];
}
