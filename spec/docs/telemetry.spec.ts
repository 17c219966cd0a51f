import { context, SpanStatusCode } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { graph } from 'taskloom';
import { recipe } from '../support/docs';
import { outcome, useVirtualTime, wait } from '../support/harness';

useVirtualTime();
beforeAll(() => context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable()));
afterAll(() => context.disable());

test("the recipe makes a span for each task under the run's, and the task's own spans nest under that", async () => {
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(exporter)],
  }).getTracer('spec');
  const { inSpan } = await recipe('Send a run to OpenTelemetry', { SpanStatusCode });
  async function query(n) {
    await wait(10 * n);
    tracer.startSpan(`query ${n}`).end();
    if (n === 2) throw new Error('boom');
  }
  const job = graph()
    .task('list', () => [1, 2])
    .each('all', 'list', query, { concurrency: 1, retry: { attempts: 2, delay: 10 } });
  await outcome(
    tracer.startActiveSpan('run', (span) =>
      job.run({ around: inSpan(tracer) }).finally(() => span.end()),
    ),
  );

  const spans = exporter.getFinishedSpans();
  const nameOf = (parent) =>
    spans.find((span) => span.spanContext().spanId === parent?.spanId)?.name;
  expect(
    spans.map(({ name, parentSpanContext, status }) => [
      name,
      nameOf(parentSpanContext),
      status.message,
    ]),
  ).toEqual([
    ['list', 'run', undefined],
    ['query 1', 'all/1', undefined],
    ['all/1', 'run', undefined],
    ['query 2', 'all/2', undefined],
    ['query 2', 'all/2', undefined],
    ['all/2', 'run', 'Error: boom'],
    ['run', undefined, undefined],
  ]);
});
