import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const exampleArguments = (...args) => ['build/examples/run.js', ...args];

export function runNode(args, options = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    encoding: 'utf8',
    timeout: 50_000,
    ...options,
  });
  return { status, stdout, stderr };
}

export const runExample = (...args) => runNode(exampleArguments(...args));

/**
 * Gives `start(args)`, which starts Node. The child has `output` so far, `says(text)`, and `ended`, a
 * promise of its status and output. One that is still running after its spec is killed.
 */
export function useChildren() {
  const children = [];
  afterEach(async () => {
    for (const child of children) child.kill('SIGKILL');
    await Promise.all(children.splice(0).map(({ ended }) => ended));
  });
  return (args, command = process.execPath) => {
    const child = spawn(command, args);
    let stderr = '';
    child.output = '';
    child.stdout.on('data', (text) => (child.output += text));
    child.stderr.on('data', (text) => (stderr += text));
    child.ended = once(child, 'close').then(([status]) => ({
      status,
      stdout: child.output,
      stderr,
    }));
    child.says = (text) => until(() => child.output.includes(text));
    children.push(child);
    return child;
  };
}

export const PERMISSION =
  parseInt(process.versions.node) < 22 ? '--experimental-permission' : '--permission';

export const moduleArguments = (source) => ['--input-type=module', '-e', source];

/** A folder for the specs of one file. Gives `path(name, content?)`, which writes any content. */
export function useFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'taskloom-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  return (name, content) => {
    if (content !== undefined) writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
}

/** Waits in real time for something that another process does, and gives the first truthy answer. */
export async function until(condition, patience = 30_000) {
  for (const deadline = Date.now() + patience; Date.now() < deadline;) {
    const answer = await condition();
    if (answer) return answer;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  throw new Error(`Still not true: ${condition}`);
}
