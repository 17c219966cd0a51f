// An incremental build of a workspace, in which each package's `build` command is a child process.
// A package is built again only if its files, or the output of a package that it needs, have changed.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { constants } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { GraphError, graphFrom, type GraphRun, type TaskSpec } from 'taskloom';
import { fileStore } from 'taskloom/file-store';
import { progress } from 'taskloom/inspect';
import { z } from 'zod';
import { fail, readJson, userPath } from './support/cli.js';
import { shell } from './support/shell.js';
import { writeSampleWorkspace } from './support/workspace.js';

const [folder = fail('Name a folder. If it does not exist, a sample workspace is written there.')] =
  process.argv.slice(2);
const root = userPath(folder);
if (!existsSync(root)) writeSampleWorkspace(root);
process.env.PATH += delimiter + fileURLToPath(new URL('../../node_modules/.bin', import.meta.url));

const Manifest = z.object({ needs: z.array(z.string()).default([]), build: z.string() });

/** Of the names and contents of the files directly in a folder. */
async function hashOf(path: string): Promise<string> {
  const files = (await readdir(path, { withFileTypes: true })).filter((entry) => entry.isFile());
  const hash = createHash('sha256');
  for (const name of files.map((file) => file.name).sort()) {
    const content = await readFile(join(path, name));
    hash.update(JSON.stringify([name, content.length])).update(content);
  }
  return hash.digest('hex');
}

function packageTask(name: string): TaskSpec<string> {
  const path = join(root, name);
  const { data, error } = Manifest.safeParse(readJson(join(path, 'build.json')));
  if (error) fail(`${join(path, 'build.json')}: ${z.prettifyError(error)}`);
  return {
    id: name,
    needs: data.needs,
    version: () => hashOf(path),
    // The value is a hash of the output, so a build that changes nothing disturbs no dependant.
    run: () => shell(data.build, path).andThen(() => hashOf(join(path, 'dist'))),
    reuseIf: async (saved) => saved === (await hashOf(join(path, 'dist')).catch(() => 'missing')),
  };
}

const names = (await readdir(root)).filter((name) => existsSync(join(root, name, 'build.json')));
let run: GraphRun<unknown> | undefined;

// The first signal lets the running builds finish and be saved. A second stops them.
for (const name of ['SIGINT', 'SIGTERM'] as const) {
  process.on(name, () => {
    if (process.exitCode) return run?.cancel(new Error(`Stopped by ${name}`));
    process.exitCode = 128 + constants.signals[name];
    console.log('Finishing the builds that are running');
    run?.suspend(new Error(`Suspended by ${name}. Run it again to go on.`));
  });
}

try {
  run = graphFrom<string>(names.map(packageTask)).run({
    checkpoint: { store: fileStore(join(root, '.cache')), key: 'build', ifChanged: 'rerun' },
    concurrency: 4,
    onEvent: progress({ stream: process.stdout }),
  });
  await run;
} catch (error) {
  console.error((error as Error).message);
  // A failed command has its output as the cause.
  const output = error instanceof GraphError && (error.cause as Error).cause;
  if (typeof output === 'string') console.error(output);
  process.exitCode ??= 1;
}
