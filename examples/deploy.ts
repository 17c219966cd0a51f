// A simulated deploy, in virtual time, with a checked input, a pool and a retry. With --fail its
// smoke test fails, and what was done is undone. A file name draws the run: .svg, .mmd or .json.
// With --state <folder> it keeps a journal there and takes real time, so you can start it twice or kill it.
import { parseArgs } from 'node:util';
import { graph, sleep, type Future } from 'taskloom';
import { fileStore } from 'taskloom/file-store';
import { toTimeline } from 'taskloom/inspect';
import { z } from 'zod';
import { userPath } from './support/cli.js';
import { savePicture } from './support/pictures.js';
import { inVirtualTime } from './support/virtual-time.js';

const {
  values: { fail: smokeTestFails, state },
  positionals: [picture],
} = parseArgs({
  options: { fail: { type: 'boolean' }, state: { type: 'string' } },
  allowPositionals: true,
});
const SECOND = state === undefined ? 1000 : 10;

const takes = <T>(seconds: number, result: () => T): Future<Awaited<T>> =>
  sleep(seconds * SECOND).andThen(result);
const undo = (what: string): Future<void> =>
  takes(state === undefined ? 3 : 50, () => console.log(`Undid: ${what}`));
let uploads = 0;

const deploy = graph()
  .input('version', z.string().regex(/^\d+\.\d+\.\d+$/))
  .task('build api', ['version'], ({ version }) => takes(40, () => `api:${version}`), {
    pool: 'builders',
    cost: 40,
  })
  .task('build web', ['version'], ({ version }) => takes(25, () => `web:${version}`), {
    pool: 'builders',
    cost: 25,
  })
  .task('build docs', () => takes(15, () => 'docs'), { pool: 'builders', cost: 15 })
  .task('back up database', () => takes(30, () => ({ snapshot: 41 })), {
    output: z.object({ snapshot: z.int() }),
  })
  .task('migrate', ['back up database', 'build api'], () => takes(20, () => 'migration'), { undo })
  .task(
    'upload assets',
    ['build web', 'build docs'],
    () =>
      takes(10, () => (++uploads < 2 ? Promise.reject(new Error('connection reset')) : 'upload')),
    { retry: { attempts: 3, delay: 5 * SECOND }, undo },
  )
  .task('roll out', ['migrate', 'upload assets'], () => takes(25, () => 'roll-out'), { undo })
  .task('smoke test', ['roll out'], () =>
    takes(10, () => (smokeTestFails ? Promise.reject(new Error('/health answered 500')) : 'ok')),
  )
  .task('announce', ['smoke test'], () => takes(2, () => 'sent'));

const version = '1.4.0';
const run = deploy.run({
  given: { version },
  pools: { builders: 2 },
  checkpoint:
    state === undefined
      ? undefined
      : { store: fileStore(userPath(state)), key: `deploy ${version}`, ifChanged: 'refuse' },
});
const outcome = await (state === undefined ? inVirtualTime(run.settled()) : run.settled());
console.log(toTimeline(run.report));
if (picture !== undefined) savePicture(picture, run.report);
if (outcome.status === 'rejected') {
  console.log(String(outcome.reason));
  process.exitCode = 1;
}
