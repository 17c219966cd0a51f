import { writeFileSync } from 'node:fs';
import { extname } from 'node:path';
import type { Report } from 'taskloom';
import { toMermaid, toSvg, toTrace } from 'taskloom/inspect';
import { explain, fail, userPath } from './cli.js';

/** Writes a report in the format that the file's ending asks for. */
export function savePicture(path: string, report: Report<unknown>): void {
  const draw = { '.svg': toSvg, '.mmd': toMermaid, '.json': toTrace }[extname(path).toLowerCase()];
  if (!draw) fail(`Cannot draw ${path}: its name must end in .svg, .mmd or .json`);
  try {
    writeFileSync(userPath(path), draw(report));
  } catch (error) {
    fail(`Cannot write ${path}: ${explain(error)}`);
  }
}
