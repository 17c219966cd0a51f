import { spawnSync } from 'node:child_process';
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
