import { SaxesParser } from 'saxes';
import { graph, graphFrom, sleep } from 'taskloom';
import { toMermaid, toSvg, toTrace } from 'taskloom/inspect';
import { outcome, useVirtualTime } from '../support/harness';
import { AWKWARD_IDS, awkwardReport, mixedRun } from '../support/reports';

useVirtualTime();

/** The elements of well-formed XML, in order. Throws on anything else. */
function parseXml(xml) {
  const elements = [];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) => elements.push({ name, ...attributes, text: '' }));
  parser.on('text', (text) => text === '\n' || (elements.at(-1).text += text));
  parser.write(xml).close();
  return elements;
}

describe('toMermaid', () => {
  test('writes a graph', () => {
    const small = graph()
      .task('get-user', () => 1)
      .task('end', ['get-user', 'get-user'], () => 2);
    small.task('later', () => 3);
    expect(toMermaid(small)).toBe('flowchart LR\n  n0["get-user"]\n  n1["end"]\n  n0 --> n1\n');
  });

  test('adds the statuses, times and critical path of a report', async () => {
    const run = await mixedRun();
    const text = toMermaid(run.report);
    run.cancel();
    expect(text).toContain(
      'n1["b<br>120 ms, rejected, 2 attempts"]\n  n2["c<br>blocked"]\n  n3["d<br>300 ms, running"]\n  n0 --> n1\n  n1 --> n2\n  n0 ==> n3\n',
    );
    expect(text).toContain('class n1 rejected');
  });

  test('leaves out needs that were not part of the run', () => {
    const { report } = graph()
      .task('a', () => 1)
      .task('b', ['a'], () => 2)
      .run({ targets: ['b'], given: { b: 2 } });
    expect(toMermaid(report)).not.toContain('-->');
  });

  test('wraps a long id after its separators', () => {
    const text = toMermaid(
      graph().task('pipeline.prepare-genome.index-transcripts.shard-12', () => 1),
    );
    expect(text).toContain('"pipeline.prepare-genome#46;<br>index-transcripts.shard#45;<br>12"');
  });

  test('breaks up what Mermaid would obey even after decoding it', () => {
    const text = toMermaid(graph().task('a\\nb fa:fa-car $$x$$', () => 1));
    expect(text).toContain('"a#92;#8203;nb fa#58;#8203;fa-car#32;#36;#8203;#36;x#36;#8203;#36;"');
  });

  test('keeps any id inside its label', async () => {
    const labels = [
      ...toMermaid(await awkwardReport()).matchAll(/^ {2}n\d+\["(.*)<br>.*"\]$/gm),
    ].map(([, label]) => label);
    expect(labels.filter((label) => /^([\p{L}\p{N} _./-]|#\d+;)+$/u.test(label))).toHaveLength(
      AWKWARD_IDS.length,
    );
    const decoded = labels.map((label) =>
      label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code)),
    );
    expect(decoded.slice(4, 12)).toEqual(AWKWARD_IDS.slice(4, 12));
    expect(labels[6]).toBe('direction#32;TB');
  });
});

describe('toSvg', () => {
  test('draws each bar to scale, and the critical path in bold', async () => {
    const run = await mixedRun();
    const elements = parseXml(toSvg(run.report));
    run.cancel();
    const bars = elements.filter(({ rx }) => rx);
    expect(bars.map(({ x, width }) => [Math.round(x - bars[0].x), Number(width)])).toEqual([
      [0, 140],
      [140, 168],
      [140, 420],
    ]);
    expect(elements.filter((each) => each['font-weight']).map(({ text }) => text)).toEqual([
      'a',
      'd',
    ]);
    expect(elements.map(({ text }) => text)).toEqual(
      expect.arrayContaining([
        'b: rejected: boom',
        '120 ms, rejected, 2 attempts',
        'blocked',
        '300 ms, running',
      ]),
    );
  });

  test('keeps any id and error as text', async () => {
    const elements = parseXml(toSvg(await awkwardReport()));
    expect(new Set(elements.map(({ name }) => name))).toEqual(
      new Set(['svg', 'title', 'rect', 'text', 'path', 'g']),
    );
    expect(elements.map(({ text }) => text)).toEqual(
      expect.arrayContaining([AWKWARD_IDS[0], AWKWARD_IDS[1], 'two\\nlines', AWKWARD_IDS[9]]),
    );
  });

  test('draws a run without tasks or time', async () => {
    for (const run of [
      graph().run(),
      graph()
        .task('a', () => 1)
        .run(),
    ]) {
      await run;
      expect(toSvg(run.report)).not.toMatch(/NaN|Infinity|undefined/);
    }
  });
});

describe('toTrace', () => {
  test('gives a slice in microseconds for each task that ran, and an instant for the rest', async () => {
    const run = await mixedRun();
    const { traceEvents } = JSON.parse(toTrace(run.report));
    run.cancel();
    expect(traceEvents.slice(0, 4)).toMatchObject([
      { name: 'a', ph: 'X', ts: 0, dur: 100_000, tid: 1, args: { critical: true } },
      {
        name: 'b',
        ph: 'X',
        ts: 100_000,
        dur: 120_000,
        tid: 1,
        args: { status: 'rejected', attempts: 2, error: 'boom' },
      },
      { name: 'd', ph: 'X', ts: 100_000, dur: 300_000, tid: 2 },
      { name: 'c', ph: 'i', ts: 400_000, tid: 0 },
    ]);
  });

  test('uses one track for each slot, without overlaps', async () => {
    const run = graphFrom(
      Array.from({ length: 40 }, (_, n) => ({ id: `${n}`, run: () => (n % 7 ? sleep(n % 7) : 0) })),
    ).run({ concurrency: 3 });
    await outcome(run);
    const ends = new Map();
    for (const { ts, dur, tid } of JSON.parse(toTrace(run.report)).traceEvents.filter(
      ({ ph }) => ph === 'X',
    )) {
      expect(ts).toBeGreaterThanOrEqual(ends.get(tid) ?? 0);
      ends.set(tid, ts + dur);
    }
    expect(ends.size).toBe(3);
  });

  test('keeps any id whole, and is safe to print', async () => {
    const text = toTrace(await awkwardReport());
    expect(text).not.toMatch(/\p{Cc}/u);
    expect(
      JSON.parse(text)
        .traceEvents.slice(0, AWKWARD_IDS.length)
        .map(({ name }) => name),
    ).toEqual(AWKWARD_IDS);
  });
});

test.each([toMermaid, toSvg, toTrace])('%p refuses what it cannot draw', (draw) => {
  expect(() => draw(graph().run())).toThrow(/must be .*report.*, got a Future/);
});
