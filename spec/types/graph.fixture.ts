import { graph, graphFrom, map, type Graph, type GraphError, type RunOptions } from 'taskloom';
import { toTimeline } from 'taskloom/inspect';
import { z } from 'zod';
import { exactly } from './expect.js';

const base = graph()
  .task('user', async (signal) => ({ id: 1, gone: signal.aborted }))
  .task('ids', ['user'], ({ user }) => map([user.id], (id) => `${id}`), {
    retry: { until: (ids) => ids.length > 0 },
  })
  .task('maybe', ['ids'], () => 1, { when: ({ ids }) => ids.length > 0 })
  .task('news', () => ['a'], { fallback: async () => null })
  .task('constructor', ['maybe', 'news'], (inputs) => inputs);

const results = await base.run();
exactly<string[]>()(results.ids);
exactly<number | undefined>()(results.maybe);
exactly<{ maybe: number | undefined; news: string[] | null }>()(results.constructor);

const small = graph()
  .task('a', () => 1)
  .task('b', ['a'], () => '');
exactly<{ a: number; b: string }>()(await small.run({ given: small.run().report.results }));
const partial = await small.run({ targets: ['a'] });
exactly<number>()(partial.a);
exactly<string | undefined>()(partial.b);
toTimeline(small.run().report);

// @ts-expect-error a mistyped id
small.task('c', ['aa'], () => 1);
// @ts-expect-error an input that was not declared
small.task('c', ['a'], ({ b }) => b);
// @ts-expect-error nor with no needs at all
small.task('c', [], ({ a }) => a);
// @ts-expect-error a repeated id
small.task('a', () => 1);
// @ts-expect-error a repeated id, with needs
small.task('b', ['a'], () => 1);
// @ts-expect-error an unknown target
small.run({ targets: ['c'] });
// @ts-expect-error a given value of the wrong type
small.run({ given: { a: '1' } });

// Ids that are known only at run time.
let growing: Graph = graphFrom([{ id: 'a', run: (_, signal) => signal.aborted }]);
for (const id of ['b', 'c']) growing = growing.task(id, ['a'], ({ a }) => a);
growing.task('last', () => 1);
exactly<number>()(
  (await graphFrom<number>([{ id: 'a', needs: [], run: ({ b }) => b + 1 }]).run()).a,
);

const checked = graph()
  .input('id', z.string().transform(Number))
  .input('unit', z.string().default('px'))
  .task('user', ['id'], async ({ id }): Promise<unknown> => id.toFixed(), {
    output: z.object({ name: z.string() }),
    undo: (user) => exactly<{ name: string }>()(user),
  })
  .task('plain', () => 1, { undo: (value) => exactly<number>()(value) });
exactly<{ id: number; unit: string; user: { name: string }; plain: number }>()(
  await checked.run({ given: { id: '7' } }),
);
exactly<number>()((await checked.run({ targets: ['plain'] })).plain);
declare const failure: GraphError;
checked.run({ given: failure.report.results });
declare const anyOptions: RunOptions<{ a: number; b: string }>;
exactly<number | undefined>()((await small.run(anyOptions)).a);

// @ts-expect-error an input is missing
checked.run();
// @ts-expect-error also where other things are given
checked.run({ given: { unit: 'em' } });
// @ts-expect-error an input is given as its schema takes it
checked.run({ given: { id: 7 } });

// Functions whose type says little.
declare function lookUp<T>(name: string): T;
declare const untyped: never;
graph().task('a', lookUp('task')).task('b', untyped).task('c', JSON.parse(''), { retry: 1 });
