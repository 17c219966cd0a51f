import {
  batch,
  circuitBreaker,
  combineLimits,
  concurrencyLimit,
  keyedLimit,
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

const perHost = keyedLimit((host: string) =>
  combineLimits([concurrencyLimit(host.length), rateLimit({ limit: 1, per: 1 })]),
);
exactly<Future<string>>()(
  perHost((signal) => load(1, signal), { key: 'a', weight: 1, priority: 1 }),
);
exactly<Future<number>>()(keyedLimit(() => circuitBreaker())(async () => 1, { key: 1 }));
exactly<Future<string | undefined>>()(debounce(load, 1).flush());
// @ts-expect-error the key is required
perHost(() => 1, {});
// @ts-expect-error and typed
perHost.pause(1, 2);
// @ts-expect-error a breaker is no member
combineLimits([circuitBreaker()]);
