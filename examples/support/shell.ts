import { spawn, type ChildProcess } from 'node:child_process';
import { future, scope, sleep, waitForEvent, type Future } from 'taskloom';

/** How long a command may take to stop before it is killed. */
const PATIENCE = 3000;

/** Signals the command and all that it started, which share its process group. */
function signalAll(child: ChildProcess, name: NodeJS.Signals): void {
  try {
    process.kill(-(child.pid as number), name);
  } catch {
    // The group is gone, or this is Windows, which has none.
    child.kill(name);
  }
}

/**
 * Runs a shell command and gives its output. A failure has the output as its cause. When cancelled,
 * it ends only after the command has.
 */
export function shell(command: string, cwd: string): Future<string> {
  return scope(async (signal, { defer }) => {
    const child = spawn(command, {
      cwd,
      shell: true,
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    let output = '';
    for (const pipe of [child.stdout, child.stderr])
      pipe.setEncoding('utf8').on('data', (text) => (output += text));
    const closed = waitForEvent<[number | null, string | null]>(child, 'close').then();

    defer(async () => {
      if (!signal.aborted) return;
      signalAll(child, 'SIGTERM');
      await using killer = sleep(PATIENCE).andThen(() => signalAll(child, 'SIGKILL'));
      killer.start();
      await closed.catch(() => {});
    });

    const [code, killedBy] = await future(closed, { signal });
    if (code !== 0)
      throw new Error(`\`${command}\` ended with ${killedBy ?? `exit code ${code}`}`, {
        cause: output,
      });
    return output;
  });
}
