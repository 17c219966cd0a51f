// Uses each of `argv[2]` keys once, and prints by how many MB the heap grows after the first 10,000.
import { combineLimits, concurrencyLimit, keyedLimit, map, rateLimit, sleep } from 'taskloom';

const total = concurrencyLimit(8);
const limit = keyedLimit(() =>
  combineLimits([total, concurrencyLimit(2), rateLimit({ limit: 4, per: 5 })]),
);
const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed / 2 ** 20);

let before;
for (let first = 0; first < Number(process.argv[2]); first += 1000) {
  if (first === 10_000) before = heap();
  await map(Array(1000).keys(), (at) => limit(async () => {}, { key: first + at }));
}
globalThis.console.log(heap() - before);
limit.pause(3_600_000, 'paused');
await sleep(1);
