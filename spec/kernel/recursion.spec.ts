import { AsyncLocalStorage } from 'node:async_hooks';
import { future } from 'taskloom';
import { flush, hang, useVirtualTime, watch } from '../support/harness';
import { runNode } from '../support/programs';

useVirtualTime();

test('a cancel reaches the first and the last 2,000 turns of a recursive loop', async () => {
  const signals = [];
  const loop = () =>
    future(() => {}).andThen((_, signal) => (signals.push(signal) < 9000 ? loop() : hang(signal)));
  const run = loop();
  const seen = watch(run);
  await flush();
  run.cancel('stop');
  await flush();
  const kept = [...signals.slice(0, 2000), ...signals.slice(-2000)];
  expect([seen.error, signals.length, kept.every(({ aborted }) => aborted)]).toEqual([
    'stop',
    9000,
    true,
  ]);
});

test('it gives its value, and the steps after it run in their own async context', async () => {
  const storage = new AsyncLocalStorage();
  const loop = (n) =>
    storage.run('inner', () => future(() => n).andThen(() => (n > 0 ? loop(n - 1) : 'value')));
  const run = loop(9000).andThen((value) => [value, storage.getStore()]);
  expect(await storage.run('outer', () => run.then())).toEqual(['value', 'outer']);
  storage.disable();
});

test('it keeps at most 600 bytes for a turn', () => {
  expect(parseInt(runNode(['--expose-gc', 'build/spec/bench/loop.js']).stdout)).toBeLessThanOrEqual(
    600,
  );
});

test("the cancel of a returned step reaches its parent after the canceller's call", async () => {
  const shared = future(hang);
  watch(shared);
  const inner = shared.andThen(() => {});
  const outer = future(() => {}).andThen(() => inner);
  const seen = watch(outer);
  await flush();
  inner.cancel('inner');
  outer.cancel('outer');
  await flush();
  expect(seen.error).toBe('outer');
});
