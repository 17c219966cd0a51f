// Prints by how many MB the heap grows while one task awaits, calls and loops again and again.
import { concurrencyLimit, future, memoize } from 'taskloom';
import { ambient } from 'taskloom/ambient';
import { stream } from 'taskloom/stream';

const limit = concurrencyLimit(1);
const cached = memoize(async (n) => n);
const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed / 2 ** 20);

await ambient(async () => {
  let before;
  for (let turn = 0; turn < 25_000; turn++) {
    if (turn === 5000) before = heap();
    await future(async () => turn);
    await limit(async () => await cached(turn % 10));
    for await (const value of stream([1, 2])) if (value) break;
  }
  globalThis.console.log(heap() - before);
});
