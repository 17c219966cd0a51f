import { context, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { graph } from 'taskloom';
import { recipe } from '../support/docs';
import { advance, after, failAfter, hang, useVirtualTime } from '../support/harness';

useVirtualTime();

test('the recipe makes a span for each task that ran, under the parent', async () => {
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(exporter)],
  }).getTracer('spec');
  const { spans } = await recipe('Send a run to OpenTelemetry', { context, SpanStatusCode, trace });
  const parent = tracer.startSpan('run');
  const run = graph()
    .task('a', after(100))
    .task('b', ['a'], (_, signal) => failAfter(20, new Error('boom'))(signal), {
      retry: { attempts: 2, delay: 10 },
    })
    .task('c', ['b'], hang)
    .task('d', hang)
    .run({ onEvent: spans(tracer, parent) });
  run.settled().start();
  await advance(149);
  expect(exporter.getFinishedSpans()).toHaveLength(1);
  await advance(10);
  const summary = exporter
    .getFinishedSpans()
    .map(({ name, attributes, status, events, parentSpanContext }) => {
      expect(parentSpanContext.spanId).toBe(parent.spanContext().spanId);
      return [name, attributes['task.status'], status.code, events.map((event) => event.name)];
    });
  expect(summary).toEqual([
    ['a', 'fulfilled', SpanStatusCode.UNSET, []],
    ['b', 'rejected', SpanStatusCode.ERROR, ['retry']],
    ['d', 'cancelled', SpanStatusCode.UNSET, []],
  ]);
});
