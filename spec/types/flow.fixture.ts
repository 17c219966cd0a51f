import {
  batch,
  concurrencyLimit,
  debounce,
  exhaust,
  map,
  memoize,
  rateLimit,
  type Future,
} from 'taskloom';
import { exactly } from './expect.js';

declare function load(id: number, signal: AbortSignal): Promise<string>;

exactly<Future<string>>()(concurrencyLimit(1)((signal) => load(1, signal)));
exactly<Future<number>>()(rateLimit({ limit: 1, per: 1 })(async () => 1, { weight: 1 }));
exactly<Future<string>>()(debounce(load, 1)(1));
exactly<Future<number>>()(exhaust(async () => 1)());
exactly<Future<string>>()(
  batch(async (ids: number[]) => ids.map((id) => Promise.resolve(`${id}`)))(1),
);
exactly<string[]>()(await map([1], memoize(load, { key: (id) => id.toFixed() })));

// @ts-expect-error the argument is required
debounce(load, 1)();
// @ts-expect-error and typed
memoize(load).delete('1');
// @ts-expect-error only a rate limiter takes a weight
concurrencyLimit(1)(() => 1, { weight: 1 });
