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

/** A builder of 100 nodes of all kinds. */
function largePipeline() {
  const nodes = Array.from(
    { length: 25 },
    (_, n) => `
      .each('e${n}', 'l${n}', (item, _, { l0 }) => item + l0.length, { needs: ['l0'], retry: 2 })
      .wait('w${n}', ['e${n}'], z.number())
      .include('i${n}', ['w${n}'], inner, { given: ({ w${n} }) => ({ n: w${n} }) })
      .task('l${n + 1}', ['i${n}'], ({ i${n} }) => [i${n}.twice])`,
  );
  return `
    import { graph } from 'taskloom';
    import { z } from 'zod';
    import { exactly } from './expect.js';
    const inner = graph().input('n', z.number()).task('twice', ['n'], ({ n }) => 2 * n);
    exactly<number[]>()((await graph().task('l0', () => [0])${nodes.join('')}.run()).e24);`;
}

test('the type fixtures compile, but for the lines that must not', () => {
  const fixtures = readdirSync('spec/types')
    .filter((file) => file.endsWith('.fixture.ts'))
    .map((file) => [`types/${file}`, readFileSync(`spec/types/${file}`, 'utf8')]);
  expect(
    compile({
      ...Object.fromEntries(fixtures),
      'types/large.ts': largeGraph(),
      'types/pipeline.ts': largePipeline(),
    }),
  ).toEqual([]);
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

test("the first line of a pipeline's error is the useful one", () => {
  const mistakes = {
    ".each('x', 'n', (item) => item)": "The task 'n' does not give an array",
    ".each('x', 'lsit', (item) => item)": `'"lsit"' is not assignable to parameter of type '"list" |`,
    ".each('x', 'list', (item) => item.nope)": "Property 'nope' does not exist on type 'string'",
    ".each('x', 'list', (item) => item, { needs: ['m'] })": `'"m"' is not assignable`,
    ".each('x', 'list', (item) => item, { concurency: 2 })": "'concurency' does not exist",
    ".each('x', 'list', inner)": "The graph's input 'name' needs",
    ".include('x', ['n'], inner)": "The graph's input 'name' needs",
    ".include('x', ['n'], inner, { given: () => ({}) })": '{ name: string; }',
    ".include('n', [], graph())": "The id 'n' is used twice",
    ".wait('x', ['m'], z.string())": `'"m"' is not assignable`,
    ".answer(checkpoint, 'og', true)": `'"og"' is not assignable to parameter of type '"go"'`,
    ".answer(checkpoint, 'go', 1)": "'number' is not assignable to parameter of type 'boolean'",
  };
  const source = `
    import { graph, type Checkpoint } from 'taskloom';
    import { z } from 'zod';
    declare const checkpoint: Checkpoint;
    const inner = graph().input('name', z.string());
    const job = graph().task('n', () => 1).task('list', () => ['a']).wait('go', [], z.boolean());
    ${Object.keys(mistakes)
      .map((call) => `job${call};`)
      .join('\n')}`;
  expect(compile({ 'types/mistakes.ts': source }).map((error) => error.split('\n')[0])).toEqual(
    Object.values(mistakes).map((text) => expect.stringContaining(text)),
  );
});
