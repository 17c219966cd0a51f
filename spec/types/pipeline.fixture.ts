import { graph, graphFrom, type Checkpoint, type Graph, type GraphWaitingError } from 'taskloom';
import { toMermaid } from 'taskloom/inspect';
import { z } from 'zod';
import { exactly } from './expect.js';

declare const checkpoint: Checkpoint;
type Doc = { id: string; text: string };
declare const listDocuments: (signal: AbortSignal) => Promise<Doc[]>;
declare const summarise: (doc: Doc, signal: AbortSignal) => Promise<string>;

const docs = graph()
  .task('docs', listDocuments)
  .task('model', () => 7);
const steps = graph()
  .input('item', z.object({ text: z.string() }))
  .task('size', ['item'], ({ item }) => item.text.length);

const batch = docs
  .each('named', 'docs', summarise, { key: (doc) => doc.id })
  .each('summaries', 'docs', (doc, signal) => summarise(doc, signal), {
    key: (doc) => (exactly<Doc>()(doc), doc.id),
    concurrency: 16,
    retry: 3,
    fallback: () => null,
    undo: (value) => exactly<string>()(value),
    version: (doc) => doc.text,
  })
  .each('scaled', 'docs', (doc, _, { model }) => doc.text.length * model, {
    key: (doc) => doc.id,
    needs: ['model'],
    when: (doc) => doc.text !== '',
    output: z.number().transform(String),
  })
  .each('sizes', 'docs', steps, { key: (doc) => doc.id, fallback: () => null })
  .each('others', 'docs', steps, {
    needs: ['model'],
    given: (doc, { model }) => ({ item: { text: doc.id.repeat(model) } }),
  })
  .task('digest', ['summaries'], ({ summaries }) => exactly<(string | null)[]>()(summaries));
const results = await batch.run();
exactly<string[]>()(results.named);
exactly<(string | undefined)[]>()(results.scaled);
exactly<({ item: { text: string }; size: number } | null)[]>()(results.sizes);
exactly<number>()(results.others[0].size);

const region = graph()
  .input('build', z.string())
  .input('name', z.string().default('eu'))
  .task('provision', ['build', 'name'], ({ build, name }) => ({ url: name + build }));
const release = graph()
  .task('build', () => 'v1')
  .wait('approval', ['build'], z.object({ by: z.string(), at: z.string().transform(Number) }))
  .include('eu', ['build', 'approval'], region)
  .include('us', ['build', 'eu'], region, {
    given: ({ build, eu }) => ({ build, name: eu.provision.url }),
  });
const done = await release.run({ given: { approval: { by: 'ops', at: '1' }, 'eu/provision': {} } });
exactly<{ by: string; at: number }>()(done.approval);
exactly<{ build: string; name: string; provision: { url: string } }>()(done.us);
void (await release.run({ targets: ['eu/provision'] }))['eu/provision'];
interface RegionInputs {
  build: string;
}
declare const regionInputs: RegionInputs;
await region.run({ given: regionInputs });
// @ts-expect-error no group has that name
release.run({ given: { 'ue/provision': {} } });
await release.answer(checkpoint, 'approval', { by: 'ops', at: '1' });
await release.answer(checkpoint, 'eu/check', 'anything');
declare const waiting: GraphWaitingError;
await release.answer(checkpoint, waiting.waiting[0], true);
release.run({ given: waiting.report.results, around: async (_id, run) => await run() });
toMermaid(release);

// A graph that is only known at run time can be included, and can have the three added.
declare const loaded: Graph;
const loose = await graphFrom<number[]>([])
  .include('inner', [], loaded)
  .each('all', 'list', (item) => exactly<number>()(item))
  .wait('go', [], z.boolean())
  .run();
exactly<unknown>()(loose.inner.anything);
loaded.each('all', 'list', (item) => exactly<unknown>()(item)).include('eu', ['build'], region);

// @ts-expect-error the answer has another type
release.answer(checkpoint, 'approval', { by: 1, at: '1' });
// @ts-expect-error there is no such wait
release.answer(checkpoint, 'build', 'v2');
// @ts-expect-error given lacks an input
release.include('asia', [], region, { given: () => ({ name: 'asia' }) });
// @ts-expect-error given has an input of another type
docs.each('bad', 'docs', steps, { given: () => ({ item: 1 }) });
// @ts-expect-error an input that is no need
docs.each('bad', 'docs', (_doc, _signal, { model }) => model);
// @ts-expect-error a run is no graph
docs.include('bad', [], steps.run({ given: { item: { text: '' } } }));
