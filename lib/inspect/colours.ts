import type { TaskStatus } from '../graph/types.js';

/** Light enough for dark text on top. Every picture also names the status, for those who cannot tell them apart. */
export const FILLS: Readonly<Record<TaskStatus, string>> = {
  fulfilled: '#8fd19e',
  rejected: '#f1948a',
  running: '#85c1e9',
  cancelled: '#f8d486',
  undone: '#cdb4e6',
  given: '#d1ecf1',
  skipped: '#e9ecef',
  blocked: '#ced4da',
  pending: '#ffffff',
};

export const INK = '#212529';
