import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { resolve } from 'node:path';

/** Ends the program with one line, in which nothing that a file said can drive the terminal. */
export function fail(message: string): never {
  console.error(message.replace(/\s*[\p{Cc}\p{Zl}\p{Zp}][\s\p{Cc}]*/gu, ' '));
  process.exit(1);
}

/** npm runs scripts in the package's folder, but a path is meant from where the user stands. */
export function userPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? '', path);
}

/** Why a file could not be opened, in a few words. */
export function explain(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return (
    { ENOENT: 'no such file or folder', EISDIR: 'it is a folder', EACCES: 'permission denied' }[
      code
    ] ?? message
  );
}

/** The encoding that a file's first bytes announce. Windows tools often write UTF-16. */
export function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return 'utf-16le';
  return first === 0xfe && second === 0xff ? 'utf-16be' : 'utf-8';
}

/** Reads a JSON file, with or without a byte-order mark, or ends the program with the cause. */
export function readJson(path: string): unknown {
  let bytes: Uint8Array;
  let text: string;
  try {
    bytes = readFileSync(userPath(path));
  } catch (error) {
    fail(`Cannot read ${path}: ${explain(error)}`);
  }
  try {
    text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    fail(`${path} is not valid ${encodingOf(bytes).toUpperCase()} text. Save it as UTF-8.`);
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    fail(`${path} is not JSON: ${(error as Error).message}`);
  }
}

/** A signal that aborts on Ctrl-C, a kill or a closed terminal. The program then ends by itself. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      process.exitCode = 128 + constants.signals[name];
      controller.abort(new Error(`Stopped by ${name}`));
    });
  }
  return controller.signal;
}
