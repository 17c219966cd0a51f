import { gzipSync } from 'node:zlib';
import { bundle } from '../support/bundle';
import { runNode } from '../support/programs';

// The goal is 5 kB, and the target 7. This limit only keeps the bundle from growing.
test('all, retry and timeout bundle for browsers to at most 9.7 kB, minified and gzipped', () => {
  const { code, inputs } = bundle("export { all, retry, timeout } from 'taskloom';");
  expect(inputs).toContain('dist/esm/kernel/job.js');
  expect(gzipSync(code).length).toBeLessThanOrEqual(9700);
});

test('that bundle has no lines, and still runs a long chain', () => {
  const { code, inputs } = bundle(`
    import { future } from 'taskloom';
    let chain = future(() => 0);
    for (let step = 0; step < 1000; step++) chain = chain.andThen((n) => n + 1);
    console.log(await chain);`);
  expect(inputs).not.toContain('dist/esm/future/line.js');
  expect(runNode(['--input-type=module'], { input: code }).stdout).toBe('1000\n');
});

test('the root entry and streams need neither zod, nor a Node built-in, nor what inspect uses', () => {
  const { inputs } = bundle("export * from 'taskloom'; export * from 'taskloom/stream';");
  const packages = inputs.flatMap((path) => /node_modules\/([^/]+)/.exec(path)?.[1] ?? []);
  expect([...new Set(packages)].sort()).toEqual(['abort-controller-x', 'p-limit', 'yocto-queue']);
});
