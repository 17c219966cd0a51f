import { runNode } from '../support/programs';

test.each([
  ['with', ''],
  ['without', 'delete process.getBuiltinModule;'],
])('%s AsyncResource, waiting calls start in order and in their own async context', (_, setUp) => {
  const program = `
    import { AsyncLocalStorage } from 'node:async_hooks';
    ${setUp}
    const { combineLimits, concurrencyLimit } = await import('taskloom');
    const [storage, log] = [new AsyncLocalStorage(), []];
    const limit = combineLimits([concurrencyLimit(1), concurrencyLimit(2)]);
    const task = async () => log.push(storage.getStore());
    const calls = [0, 1, 2, 3, 4].map((n) => storage.run(n, () => limit(task, { priority: n % 2 })));
    const outside = new Promise((resolve) => resolve(limit(task, { priority: -1 })));
    storage.run('canceller', () => calls[2].cancel());
    await Promise.allSettled([...calls, outside]);
    console.log(log.map(String).join());`;
  const { stdout, stderr } = runNode(['--input-type=module', '--eval', program]);
  expect([stdout, stderr]).toEqual(['0,1,3,4,undefined\n', '']);
});
