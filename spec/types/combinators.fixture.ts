import {
  all,
  allSettled,
  any,
  deferred,
  future,
  map,
  race,
  retry,
  scope,
  sequence,
  sleep,
  timeout,
  type Future,
  type Settled,
  type Task,
} from 'taskloom';
import { exactly } from './expect.js';

declare const count: Task<number>;
declare const text: Future<string>;
declare const flag: Promise<boolean>;

// @ts-expect-error the check itself can fail
exactly<Future<number>>()(text);

exactly<[number, string, boolean]>()(await all([count, text, flag]));
exactly<[boolean, number]>()(await all([(signal) => signal.aborted, async () => 1]));
exactly<[number, string]>()(await sequence([count, text] as const));
exactly<{ a: number; b: boolean }>()(await all({ a: count, b: (signal) => signal.aborted }));
exactly<number[]>()(await all(new Set([count])));
exactly<string[]>()(await all([text].map((each) => each)));
exactly<[Settled<number>, Settled<string>]>()(await allSettled([count, text]));
exactly<{ a: Settled<number> }>()(await allSettled({ a: count }));
exactly<number | string>()(await race([count, text]));
exactly<number | boolean>()(await race({ count, flag }));
exactly<number>()(await any([count, async () => 2], { accept: (value) => value > 1 }));
exactly<string[]>()(
  await map([1], (item, signal, index) => sleep(item + index, { signal }).andThen(() => '')),
);
exactly<number>()(await retry(async (_, attempt) => attempt, { until: (value) => value > 1 }));
exactly<string>()(await timeout(() => text, 1));
exactly<number>()(
  await scope(
    async (_, { spawn, use }) =>
      (await spawn(count)) + (await use(text, (value) => value.length)).length,
  ),
);
exactly<Future<string>>()(deferred<string>().future);

exactly<Future<boolean | null>>()(
  future(count)
    .andThen((value) => (value > 1 ? text : 'none'))
    .tap(async (value) => value.length)
    .andThen(() => flag)
    .orElse(() => null)
    .ensure(() => 1),
);

text satisfies Promise<string>;
text satisfies Future<string | number>;
text satisfies AsyncDisposable;

// An interface has no index signature, and is a record of work all the same.
interface Loaders {
  a: Task<number>;
  b: Future<string>;
}
declare const loaders: Loaders;
exactly<{ a: number; b: string }>()(await all(loaders));

// @ts-expect-error a number is no work
all([1]);
// @ts-expect-error nor in a record
all({ a: 1 });
// @ts-expect-error a Future cannot run twice
retry(text);
// @ts-expect-error a promise cannot be cancelled
flag satisfies Future<boolean>;
// @ts-expect-error the works go in an array
all(text);
