import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { check, type BenchJob, type Round } from '../job.js';

const AT_ONCE = 16;
const summarise = async (id: string): Promise<string> => `${id}: ${'A short summary. '.repeat(6)}`;
const idsUpTo = (size: number): string[] => Array.from({ length: size }, (_, at) => `doc${at}`);

/** Gives a new path for each round, in the temporary folder that run.ts removes at its end. */
function freshPaths(): () => string {
  const folder = mkdtempSync(join(tmpdir(), 'taskloom-bench-'));
  let round = 0;
  return () => join(folder, `${round++}`);
}

type Store = import('taskloom').CheckpointStore;

function batch(open: () => Promise<() => Store | undefined>) {
  return async (size: number): Promise<Round> => {
    const { graph } = await import('taskloom');
    const [ids, nextStore] = [idsUpTo(size), await open()];
    return async () => {
      const store = nextStore();
      const { count } = await graph()
        .task('ids', () => ids)
        .each('summaries', 'ids', summarise, { concurrency: AT_ONCE })
        .task('count', ['summaries'], ({ summaries }) => summaries.length)
        .run({ checkpoint: store && { store, key: 'bench', ifChanged: 'rerun' } });
      check(count, size);
    };
  };
}

async function onDisk(): Promise<() => Store> {
  const [{ fileStore }, nextPath] = [await import('taskloom/file-store'), freshPaths()];
  return () => fileStore(nextPath());
}

/** It needs node:sqlite, and takes at most 1,000 steps. Its polling for work and for the result is not timed. */
async function openWorkflow(size: number): Promise<Round> {
  const { OpenWorkflow } = await import('openworkflow');
  const { BackendSqlite } = await import('openworkflow/sqlite');
  const { default: pMap } = await import('p-map');
  const ids = idsUpTo(size);
  const client = new OpenWorkflow({ backend: BackendSqlite.connect(freshPaths()()) });
  let finish: (count: Promise<number>) => void;
  const workflow = client.defineWorkflow({ name: 'bench' }, ({ step }) => {
    const run = (id: string): Promise<string> => step.run({ name: id }, () => summarise(id));
    const count = pMap(ids, run, { concurrency: AT_ONCE }).then(({ length }) => length);
    finish(count);
    return count;
  });
  return async () => {
    const counted = new Promise<number>((resolve) => (finish = resolve));
    await workflow.run();
    await client.newWorker().tick();
    check(await counted, size);
  };
}

export const pipelineJobs: Record<string, BenchJob> = {
  'each-disk': {
    title: 'A task for each item, saved on disk, 16 at a time',
    size: 900,
    contenders: { taskloom: batch(onDisk), 'openworkflow on SQLite': openWorkflow },
  },
  'each-size': {
    title: 'The same for many items, saved in a Map',
    size: 10_000,
    contenders: {
      taskloom: batch(async () => () => new Map()),
      'taskloom, no checkpoint': batch(async () => () => undefined),
    },
  },
};
