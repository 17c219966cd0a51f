import { readdirSync, readFileSync } from 'node:fs';
import { compile } from '../support/compile';

/** A builder of 200 tasks, each of which needs two earlier ones. */
function largeGraph() {
  const tasks = Array.from(
    { length: 198 },
    (_, n) =>
      `.task('t${n + 2}', ['t${n}', 't${n + 1}'], async ({ t${n} }) => t${n}, { retry: 2 })`,
  );
  return `
    import { graph } from 'taskloom';
    import { exactly } from './expect.js';
    const large = graph().task('t0', () => 0).task('t1', () => '')${tasks.join('\n')};
    const results = await large.run();
    exactly<number>()(results.t198);
    exactly<string>()(results.t199);
    // @ts-expect-error a mistyped id
    large.task('last', ['t200'], () => 1);
    // @ts-expect-error an undeclared input
    large.task('last', ['t199'], ({ t198 }) => t198);`;
}

test('the type fixtures compile, but for the lines that must not', () => {
  const fixtures = readdirSync('spec/types')
    .filter((file) => file.endsWith('.fixture.ts'))
    .map((file) => [`types/${file}`, readFileSync(`spec/types/${file}`, 'utf8')]);
  expect(compile({ ...Object.fromEntries(fixtures), 'types/large.ts': largeGraph() })).toEqual([]);
});

test('the published types stand on their own, and have no `any`', () => {
  const files = readdirSync('dist/esm', { recursive: true }).filter((file) =>
    file.endsWith('.d.ts'),
  );
  const texts = files.map((file) => readFileSync(`dist/esm/${file}`, 'utf8'));
  const code = (text) => text.replace(/\/\*[^]*?\*\/|function any\b|export \{.*/g, '');
  expect(files.filter((_, index) => /\bany\b/.test(code(texts[index])))).toEqual([]);
  const imports =
    "import 'taskloom'; import 'taskloom/inspect'; import 'taskloom/stream'; import 'taskloom/definition';";
  expect(
    compile({ 'esm.mts': imports, 'cjs.cts': imports }, { skipLibCheck: false, types: [] }),
  ).toEqual([]);
});
