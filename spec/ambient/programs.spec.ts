import { runNode } from '../support/programs';

const program = (input, ...flags) => runNode([...flags, '--input-type=module'], { input });

test('a timer, an emitter and keep-alive sockets outlive the request that first used them', () => {
  expect(runNode(['spec/ambient/runtime.js'])).toEqual({ status: 0, stdout: 'ok\n', stderr: '' });
});

test('a task that awaits in an endless loop keeps a flat heap', () => {
  const { stdout, stderr } = runNode(['--expose-gc', 'spec/ambient/endless.js']);
  expect(stderr).toBe('');
  expect(parseFloat(stdout)).toBeLessThan(3);
}, 60_000);

test('without AsyncLocalStorage, both entries say so, and take a global one', () => {
  const { stdout } = program(`
    import { AsyncLocalStorage } from 'node:async_hooks';
    delete process.getBuiltinModule;
    const { ambient, currentSignal } = await import('taskloom/ambient');
    const { debug } = await import('taskloom/debug');
    for (const use of [() => ambient(() => {}), debug]) try { use(); } catch ({ message }) { console.log(message); }
    globalThis.AsyncLocalStorage = AsyncLocalStorage;
    console.log(currentSignal(), await ambient((signal) => signal === currentSignal()));`);
  expect(stdout.split('\n')).toEqual([
    expect.stringMatching(/^taskloom\/ambient needs AsyncLocalStorage.*Node 20.16/),
    expect.stringMatching(/^taskloom\/debug needs AsyncLocalStorage/),
    'undefined true',
    '',
  ]);
});

test.each([
  ['esm', 'cjs'],
  ['cjs', 'esm'],
])('the %s tools serve the %s build', (tools, other) => {
  const { stdout, stderr } = program(`
    import { createRequire } from 'node:module';
    const load = { esm: (name) => import(name), cjs: createRequire(process.cwd() + '/') };
    const { ambient } = await load.${tools}('taskloom/ambient');
    const { tree } = (await load.${tools}('taskloom/debug')).debug();
    const { concurrencyLimit, sleep } = await load.${other}('taskloom');
    const { currentSignal, shield } = await load.${other}('taskloom/ambient');
    const run = ambient(async (signal) => {
      try { await concurrencyLimit(1)(async () => await sleep(60_000)); }
      finally { await shield(sleep(1)); console.log(signal === currentSignal()); }
    }).start();
    await sleep(1);
    console.log(tree().replace(/  running.*:/g, ' '));
    run.cancel('stop');
    console.log((await run.settled()).reason);`);
  expect([stdout, stderr]).toEqual(['ambient 8\n└ limiter call 9\n  └ sleep 9\ntrue\nstop\n', '']);
});
