// The deploy as a release. It builds and exits until somebody approves, and then deploys three regions
// from one included graph. If a region fails, all are rolled back. Each command is a process of its own.
import { parseArgs } from 'node:util';
import { graph, GraphWaitingError, sleep, type Future } from 'taskloom';
import { fileStore } from 'taskloom/file-store';
import { z } from 'zod';
import { fail, userPath } from './support/cli.js';

const USAGE = 'Usage: release <folder> [--approve <name> | --fail <region> | --down]';
const {
  values: { approve, fail: unhealthy, down },
  positionals: [folder = fail(USAGE)],
} = parseArgs({
  options: { approve: { type: 'string' }, fail: { type: 'string' }, down: { type: 'boolean' } },
  allowPositionals: true,
});

const does = (what: string): Future<string> =>
  sleep(20).andThen(() => (console.log(`Did: ${what}`), what));
const undo = (what: string): Future<void> => sleep(20).andThen(() => console.log(`Undid: ${what}`));

const region = graph()
  .input('build', z.string())
  .input('name', z.string())
  .task('migrate', ['build', 'name'], ({ name }) => does(`migrate ${name}`), { undo })
  .task('roll out', ['name', 'migrate'], ({ name }) => does(`roll out ${name}`), { undo })
  .task(
    'smoke test',
    ['name', 'roll out'],
    ({ name }) => {
      if (name === unhealthy) throw new Error('/health answered 500');
    },
    // The empty undo has the test run again after a rollback.
    { undo() {} },
  );

type Build = { build: string };
const named = (name: string): { given(inputs: Build): Build & { name: string } } => ({
  given: ({ build }) => ({ build, name }),
});

const release = graph()
  .task('build', () => does('build 1.4.0'))
  .wait('approval', ['build'], z.object({ by: z.string().min(1) }))
  .include('eu', ['build', 'approval'], region, named('eu'))
  .include('us', ['build', 'eu'], region, named('us'))
  .include('asia', ['build', 'us'], region, named('asia'));

const checkpoint = {
  store: fileStore(userPath(folder)),
  key: '1.4.0',
  ifChanged: 'refuse',
} as const;
try {
  if (approve !== undefined) await release.answer(checkpoint, 'approval', { by: approve });
  else if (down) await release.rollback(checkpoint);
  else await release.run({ checkpoint });
} catch (error) {
  const isWaiting = error instanceof GraphWaitingError;
  console.log(isWaiting ? 'Waiting for approval. Run it with --approve <name>.' : String(error));
  process.exitCode = isWaiting ? 3 : 1;
}
