import { resolve } from 'node:path';
import ts from 'typescript';

/** Type-checks files, given as `{ name: text }`, against the built package. Gives the errors. */
export function compile(files, overrides = {}) {
  const texts = new Map(Object.entries(files).map(([name, text]) => [resolve('spec', name), text]));
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    types: ['node'],
    ...overrides,
  };
  const host = ts.createCompilerHost(options);
  const readFile = host.readFile;
  host.readFile = (path) => texts.get(path) ?? readFile(path);
  const program = ts.createProgram([...texts.keys()], options, host);
  return ts
    .getPreEmitDiagnostics(program)
    .map((problem) => ts.formatDiagnostic(problem, host).trim());
}
