// The packed package in its users' tools: bundlers, workerd, strict TypeScript and typescript-eslint.
import { spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { runInNewContext } from 'node:vm';
import { buildSync } from 'esbuild';
import ts from 'typescript';
import { installPacked } from '../support/packed';
import { runNode, useFolder } from '../support/programs';

const file = useFolder();
const run = (name, code) => runNode([file(name, code)], { cwd: file('') });

beforeAll(() => {
  installPacked(file);
  for (const name of ['webpack', 'vite', 'eslint', 'typescript', 'typescript-eslint'])
    symlinkSync(resolve('node_modules', name), file(`node_modules/${name}`));
}, 60_000);

describe('a minified bundle of every browser entry runs', () => {
  const app = `
    import * as loom from 'taskloom';
    import * as streams from 'taskloom/stream';
    import * as inspect from 'taskloom/inspect';
    import * as definition from 'taskloom/definition';
    import required from './required.cjs';
    globalThis.everything = [required, loom, streams, inspect, definition];
    globalThis.result = (async () => {
      const limit = loom.keyedLimit(() => loom.combineLimits([loom.concurrencyLimit(1)]));
      const values = () => limit(streams.merge([[1, 1, 2, 2, 3]]).distinctUntilChanged().toArray(), { key: 1 });
      const run = definition.loadGraph({ tasks: [{ id: 'a', run: 'values', retry: 2 }] }, { values }).run();
      const late = await loom.timeout(loom.sleep(60000), 1).settled();
      return JSON.stringify([await run, late.reason.name, inspect.toMermaid(run.report).includes('flowchart')]);
    })();`;

  test.each([
    [
      'webpack',
      `import webpack from 'webpack';
      webpack({ mode: 'production', entry: './app.mjs', output: { path: process.cwd() + '/webpack', filename: 'out.js' } },
        (error, stats) => console.log(error ?? stats.toString('errors-only')));`,
    ],
    [
      'vite',
      `import { build } from 'vite';
      await build({ logLevel: 'warn', build: { outDir: 'vite', minify: true, lib: { entry: 'app.mjs', name: 'app', formats: ['iife'], fileName: () => 'out.js' } } });`,
    ],
  ])('from %s', async (name, script) => {
    file('app.mjs', app);
    file('required.cjs', "module.exports = require('taskloom');");
    const { status, stdout, stderr } = run(`${name}.mjs`, script);
    expect([status, stdout.trim(), stderr]).toEqual([0, '', '']);
    const code = readFileSync(file(`${name}/out.js`), 'utf8');
    expect(code).not.toMatch(/function checkOptions|Symbol\(.place.\)/);
    const page = {
      AbortController,
      TextEncoder,
      setTimeout,
      clearTimeout,
      queueMicrotask,
      performance,
    };
    runInNewContext(code, page);
    expect(await page.result).toBe('[{"a":[1,2,3]},"TimeoutError",true]');
  });
});

test.each([
  ['2024-01-01', ''],
  ['2026-01-01', ''],
  ['2026-01-01', '"nodejs_compat"'],
])('on workerd at %s with the flags [%s], a queue moves and a cancel arrives', (date, flags) => {
  const contents = `
    import { concurrencyLimit, retry, sleep } from 'taskloom';
    import { ambient } from 'taskloom/ambient';
    export default { async test() {
      const controller = new AbortController();
      const { signal } = controller;
      const runs = [retry(async (signal) => await sleep(20000, { signal }), { signal }).start()];
      if (${Boolean(flags)}) runs.push(ambient(async () => await sleep(20000), { signal }).start());
      const limit = concurrencyLimit(1);
      await Promise.all([limit(sleep(1)), limit(sleep(1))]);
      controller.abort('stop');
      for (const run of runs) if ((await run.settled()).reason !== 'stop') throw new Error('The cancel was lost');
    } };`;
  buildSync({
    stdin: { contents, resolveDir: file('') },
    bundle: true,
    format: 'esm',
    outfile: file('worker.js'),
  });
  // It listens on no socket, and its one way out allows no address.
  const config = `using W = import "/workerd/workerd.capnp";
    const config :W.Config = (services = [
      (name = "main", worker = (modules = [(name = "worker", esModule = embed "worker.js")],
        compatibilityDate = "${date}", compatibilityFlags = [${flags}], globalOutbound = "none")),
      (name = "none", network = (allow = [])),
    ]);`;
  const { status, stderr } = spawnSync(
    resolve('node_modules/.bin/workerd'),
    ['test', file('worker.capnp', config)],
    { encoding: 'utf8', timeout: 15_000 },
  );
  expect([status, stderr]).toEqual([0, expect.stringContaining('PASS')]);
});

function programOf(code, options = {}) {
  const program = ts.createProgram([file('user.mts', code)], {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: [],
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    ...options,
  });
  const errors = ts
    .getPreEmitDiagnostics(program)
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'));
  return { program, errors };
}

test('under exactOptionalPropertyTypes, every option takes undefined', () => {
  const entries = ['', '/stream', '/inspect', '/bullmq', '/debug', '/file-store'];
  const { program, errors } = programOf(
    `${entries.map((entry) => `export * from 'taskloom${entry}';`).join('\n')}
    import { graph, retry } from 'taskloom';
    import { stream } from 'taskloom/stream';
    declare const signal: AbortSignal | undefined;
    export const uses = [
      retry(() => 1, { signal, attempts: undefined }),
      graph().task('a', () => 1, { output: undefined, undo: undefined }).run({ signal, given: undefined }),
      stream([1]).flatMap((n) => [n], { concurrency: undefined }),
    ];`,
    { exactOptionalPropertyTypes: true },
  );
  expect(errors).toEqual([]);
  const checker = program.getTypeChecker();
  const optionals = checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file('user.mts'))))
    .filter(({ name }) => /(Options|Policy|Spec|Checkpoint)$/.test(name))
    .flatMap((symbol) => checker.getDeclaredTypeOfSymbol(symbol).getProperties())
    .map(({ valueDeclaration }) => valueDeclaration)
    .filter(
      (field) => field?.questionToken && field.getSourceFile().fileName.includes('/taskloom/dist/'),
    );
  expect(optionals.length).toBeGreaterThan(100);
  expect(
    optionals.map((field) => field.getText()).filter((text) => !/undefined;$/.test(text)),
  ).toEqual([]);
});

test('the first line of a type error is the useful one, and a hover shows plain types', () => {
  const { errors } = programOf(`
    import { graph } from 'taskloom';
    const users = graph().task('user', () => '', { fallback: () => null });
    users.task('posts', ['usr'], () => 1);
    export const hover: 0 = users;`);
  expect(errors).toEqual([
    `Type '"usr"' is not assignable to type '"user"'.`,
    expect.stringContaining('{ user: string | null; }'),
  ]);
});

test('no-floating-promises sees a forgotten Future', () => {
  file(
    'tsconfig.json',
    JSON.stringify({
      compilerOptions: { strict: true, target: 'es2022', module: 'nodenext', types: [] },
      files: ['floating.mts'],
    }),
  );
  file(
    'floating.mts',
    `import { graph, sleep } from 'taskloom';
    sleep(1);
    sleep(1).andThen(() => {});
    graph().run();
    await sleep(1);
    void sleep(1).start();`,
  );
  const { stdout, stderr } = run(
    'lint.mjs',
    `
    import { ESLint } from 'eslint';
    import ts from 'typescript-eslint';
    const overrideConfig = { ...ts.configs.base, files: ['*.mts'], rules: { '@typescript-eslint/no-floating-promises': 'error' } };
    overrideConfig.languageOptions = { ...overrideConfig.languageOptions, parserOptions: { project: true, tsconfigRootDir: process.cwd() } };
    const [{ messages }] = await new ESLint({ overrideConfigFile: true, overrideConfig }).lintFiles('floating.mts');
    console.log(messages.map(({ line }) => line).join());`,
  );
  expect([stdout, stderr]).toEqual(['2,3,4\n', '']);
});
