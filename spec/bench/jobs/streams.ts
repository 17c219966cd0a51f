import { check, type BenchJob, type Round } from '../job.js';

const double = (n: number): number => n * 2;
const keep = (n: number): boolean => n % 4 === 0;
const next = (n: number): number => n + 1;

function contender(load: () => Promise<(source: AsyncIterable<number>) => PromiseLike<number[]>>) {
  return async (size: number): Promise<Round> => {
    const collect = await load();
    async function* numbers(): AsyncGenerator<number> {
      for (let n = 0; n < size; n++) yield n;
    }
    return async () => check((await collect(numbers())).length, size / 2);
  };
}

export const streamJobs: Record<string, BenchJob> = {
  stream: {
    title: 'map, filter, map and collect over an async generator',
    size: 100_000,
    contenders: {
      taskloom: contender(async () => {
        const { stream } = await import('taskloom/stream');
        return (source) => stream(source).map(double).filter(keep).map(next).toArray();
      }),
      RxJS: contender(async () => {
        const { filter, from, lastValueFrom, map, toArray } = await import('rxjs');
        return (source) =>
          lastValueFrom(from(source).pipe(map(double), filter(keep), map(next), toArray()));
      }),
      "Node's Readable": contender(async () => {
        const { Readable } = await import('node:stream');
        return (source) => Readable.from(source).map(double).filter(keep).map(next).toArray();
      }),
      'bare `for await`': contender(async () => async (source) => {
        const results = [];
        for await (const n of source) {
          const doubled = double(n);
          if (keep(doubled)) results.push(next(doubled));
        }
        return results;
      }),
    },
  },
};
