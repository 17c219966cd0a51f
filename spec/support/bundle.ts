import { buildSync } from 'esbuild';

/** Bundles code that imports the built package, for browsers. A Node built-in makes it throw. */
export function bundle(contents) {
  const { outputFiles, metafile } = buildSync({
    stdin: { contents, resolveDir: process.cwd() },
    // Without this, esbuild would follow the project's `paths` to the source.
    tsconfigRaw: {},
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    metafile: true,
    write: false,
  });
  return { code: outputFiles[0].text, inputs: Object.keys(metafile.inputs) };
}
