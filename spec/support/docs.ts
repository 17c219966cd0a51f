import { readdirSync, readFileSync } from 'node:fs';
import { transformSync } from 'esbuild';
import * as loom from 'taskloom';
import * as streams from 'taskloom/stream';

export const pages = [
  'README.md',
  ...readdirSync('docs')
    .filter((file) => file.endsWith('.md'))
    .map((file) => `docs/${file}`),
];

/** The TypeScript blocks of a page, each with the heading above it. */
export function codeBlocks(page) {
  const blocks = [];
  let heading;
  for (const [, title, language, code] of readFileSync(page, 'utf8').matchAll(
    /^#+ (.*)$|^```(\w*)\n([^]*?)^```$/gm,
  )) {
    heading = title ?? heading;
    if (language === 'ts') blocks.push({ heading, code });
  }
  return blocks;
}

const AsyncFunction = (async () => {}).constructor;

/**
 * Runs the code under a heading of the docs, with `names` standing for the user's own functions
 * and any imports. Gives its top-level constants.
 */
export function recipe(heading, names = {}) {
  const block = pages.flatMap(codeBlocks).find((each) => each.heading === heading);
  if (!block) throw new Error(`The docs have no code under "${heading}"`);
  const source = block.code.replace(/^import [^;]*;$/gm, '');
  const declared = [...source.matchAll(/^(?:const|let|function) (\{.*?\}|\w+)/gm)].flatMap(
    ([, pattern]) => pattern.match(/\w+/g),
  );
  const { code } = transformSync(source, { loader: 'ts', target: 'node20' });
  const scope = { ...loom, ...streams, ...names };
  return new AsyncFunction(...Object.keys(scope), `{${code}\nreturn { ${declared} };}`)(
    ...Object.values(scope),
  );
}
