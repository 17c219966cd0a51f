import type { BenchJob } from './job.js';
import { graphJobs } from './jobs/graphs.js';

export const jobs: Record<string, BenchJob> = { ...graphJobs };
