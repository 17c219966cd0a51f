import { check, type BenchJob, type Round } from '../job.js';

type Limit = (task: (signal?: unknown) => Promise<number>) => PromiseLike<number>;

/** Every round makes a new limiter, queues all calls at once and awaits them. */
function contender(load: () => Promise<(size: number) => Limit>) {
  return async (size: number): Promise<Round> => {
    const create = await load();
    const task = async (): Promise<number> => 1;
    return async () => {
      const limit = create(size);
      const results = await Promise.all(Array.from({ length: size }, () => limit(task)));
      check(results.length, size);
    };
  };
}

export const limiterJobs: Record<string, BenchJob> = {
  'limit-concurrency': {
    title: 'Calls queued at once on a limiter with 16 slots',
    size: 10_000,
    contenders: {
      taskloom: contender(async () => {
        const { concurrencyLimit } = await import('taskloom');
        return () => concurrencyLimit(16);
      }),
      'p-limit': contender(async () => {
        const { default: pLimit } = await import('p-limit');
        return () => pLimit(16);
      }),
      // What it costs to give each call a signal, as taskloom does, with no cancelling behind it.
      'p-limit, a signal each': contender(async () => {
        const { default: pLimit } = await import('p-limit');
        return () => {
          const limit = pLimit(16);
          return (task) => limit(() => task(new AbortController().signal));
        };
      }),
      'p-queue': contender(async () => {
        const { default: PQueue } = await import('p-queue');
        return () => {
          const queue = new PQueue({ concurrency: 16 });
          return (task) => queue.add(task);
        };
      }),
    },
  },
  'limit-rate': {
    title:
      'Calls queued at once on a rate limit of 1,000 in each millisecond (a floor of 1,000 ns)',
    size: 10_000,
    contenders: {
      taskloom: contender(async () => {
        const { rateLimit } = await import('taskloom');
        return () => rateLimit({ limit: 1000, per: 1 });
      }),
      'taskloom, bucket': contender(async () => {
        const { rateLimit } = await import('taskloom');
        return () => rateLimit({ limit: 1000, per: 1, strategy: 'bucket' });
      }),
      'p-throttle': contender(async () => {
        const { default: pThrottle } = await import('p-throttle');
        return () =>
          pThrottle({ limit: 1000, interval: 1 })((task: () => Promise<number>) => task());
      }),
    },
  },
};
