import { check, type BenchJob, type Contender } from '../job.js';

type Call = (index: number) => PromiseLike<number>;

const task = async (): Promise<number> => 1;

/** Every round makes new limiters, queues all calls at once and awaits them. */
const atOnce =
  (load: () => Promise<(size: number) => Call>): Contender =>
  async (size) => {
    const create = await load();
    return async () => {
      const call = create(size);
      check((await Promise.all(Array.from({ length: size }, (_, at) => call(at)))).at(-1), 1);
    };
  };

const inTurn =
  (load: () => Promise<Call>): Contender =>
  async (size) => {
    const call = await load();
    return async () => {
      let sum = 0;
      for (let at = 0; at < size; at++) sum += await call(at);
      check(sum, size);
    };
  };

const KEYS = 100;
/** No call has to wait for this, so the figure is the cost of the bookkeeping. */
const RATE = { limit: 1_000_000, per: 1000 };

/** All slots are taken while the other keys queue up, and only the calls after that are timed. */
const behindOneMember =
  (keys: number): Contender =>
  async (size) => {
    const { combineLimits, concurrencyLimit, keyedLimit } = await import('taskloom');
    const total = concurrencyLimit(1);
    const limit = keyedLimit(() => combineLimits([total, concurrencyLimit(2)]));
    let left = 0;
    let finish = (): void => {};
    let resume = (): void => {};
    // Each call queues another for its key, so that all keys stay waiting.
    const again = (key: number): unknown =>
      limit(
        async () => {
          if (left === 0) await new Promise<void>((resolve) => (resume = resolve));
          again(key);
          if (--left === 0) setImmediate(finish);
        },
        { key },
      );
    for (let key = 0; key < keys; key++) again(key);
    return async () => {
      left = size;
      resume();
      await new Promise<void>((resolve) => (finish = resolve));
      check(limit.size, keys);
    };
  };

export const flowJobs: Record<string, BenchJob> = {
  'flow-keyed': {
    title: `Calls queued at once on ${KEYS} keys with 2 slots each`,
    size: 1000,
    contenders: {
      taskloom: atOnce(async () => {
        const { concurrencyLimit, keyedLimit } = await import('taskloom');
        return () => {
          const limit = keyedLimit(() => concurrencyLimit(2));
          return (at) => limit(task, { key: `${at % KEYS}` });
        };
      }),
      bottleneck: atOnce(async () => {
        const { default: Bottleneck } = await import('bottleneck');
        return () => {
          const group = new Bottleneck.Group({ maxConcurrent: 2 });
          return (at) => group.key(`${at % KEYS}`).schedule(task);
        };
      }),
    },
  },
  'flow-combined': {
    title: 'The same, with a rate for each key, and 8 slots in all',
    size: 1000,
    contenders: {
      taskloom: atOnce(async () => {
        const { combineLimits, concurrencyLimit, keyedLimit, rateLimit } = await import('taskloom');
        return () => {
          const total = concurrencyLimit(8);
          const limit = keyedLimit(() =>
            combineLimits([total, concurrencyLimit(2), rateLimit(RATE)]),
          );
          return (at) => limit(task, { key: `${at % KEYS}` });
        };
      }),
      bottleneck: atOnce(async () => {
        const { default: Bottleneck } = await import('bottleneck');
        return () => {
          const total = new Bottleneck({ maxConcurrent: 8 });
          const group = new Bottleneck.Group({ maxConcurrent: 2, minTime: RATE.per / RATE.limit });
          group.on('created', (limiter) => limiter.chain(total));
          return (at) => group.key(`${at % KEYS}`).schedule(task);
        };
      }),
    },
  },
  'flow-keys': {
    title: 'Calls in turn, while many keys wait behind one shared slot',
    size: 10_000,
    contenders: {
      taskloom: behindOneMember(10),
      'taskloom, 100,000 keys instead of 10': behindOneMember(100_000),
    },
  },
  'flow-priority': {
    title: 'Calls of 10 priorities queued at once on 16 slots',
    size: 10_000,
    contenders: {
      taskloom: atOnce(async () => {
        const { concurrencyLimit } = await import('taskloom');
        return () => {
          const limit = concurrencyLimit(16);
          return (at) => limit(task, { priority: at % 10 });
        };
      }),
      'p-queue': atOnce(async () => {
        const { default: PQueue } = await import('p-queue');
        return () => {
          const queue = new PQueue({ concurrency: 16 });
          return (at) => queue.add(task, { priority: at % 10 });
        };
      }),
    },
  },
  'flow-breaker': {
    title: 'Calls in turn through a closed breaker',
    size: 10_000,
    contenders: {
      taskloom: inTurn(async () => {
        const breaker = (await import('taskloom')).circuitBreaker();
        return () => breaker(task);
      }),
      cockatiel: inTurn(async () => {
        const breaker = await cockatielBreaker();
        return () => breaker.execute(task);
      }),
      'cockatiel, a signal each': inTurn(async () => {
        const breaker = await cockatielBreaker();
        return () => breaker.execute(task, new AbortController().signal);
      }),
    },
  },
  'flow-breaker-timeout': {
    title: 'The same, with a timeout that can cancel each call',
    size: 10_000,
    contenders: {
      taskloom: inTurn(async () => {
        const { circuitBreaker, timeout } = await import('taskloom');
        const breaker = circuitBreaker();
        return () => breaker(timeout(task, 1000));
      }),
      cockatiel: inTurn(async () => {
        const { timeout, TimeoutStrategy, wrap } = await import('cockatiel');
        const limit = timeout(1000, { strategy: TimeoutStrategy.Aggressive, abortOnReturn: false });
        const policy = wrap(await cockatielBreaker(), limit);
        return () => policy.execute(task);
      }),
    },
  },
};

async function cockatielBreaker() {
  const { circuitBreaker, ConsecutiveBreaker, handleAll } = await import('cockatiel');
  return circuitBreaker(handleAll, { halfOpenAfter: 10_000, breaker: new ConsecutiveBreaker(5) });
}
