import { PassThrough, Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { map } from 'taskloom';
import { concat, createStream, stream } from 'taskloom/stream';
import { flush, useVirtualTime } from '../support/harness';

useVirtualTime();

const boom = new Error('boom');

/** A stream that gives one value and then stays silent. */
function silentAfterOne() {
  const teardown = jest.fn();
  return { values: createStream(({ push }) => (push('a'), teardown)), teardown };
}

describe('a Stream is read by', () => {
  test('Readable.from and pipeline', async () => {
    const written = [];
    const sink = new Writable({
      objectMode: true,
      write: (value, _, done) => done(null, written.push(value)),
    });
    await pipeline(
      Readable.from(stream([1, 2, 3])),
      (source) => stream(source).map((n) => n * 2),
      sink,
    );
    expect(written).toEqual([2, 4, 6]);
  });

  test('a Readable, whose destruction leaves it during a read', async () => {
    const { values, teardown } = silentAfterOne();
    const readable = Readable.from(values).resume();
    await flush();
    readable.destroy();
    await flush();
    expect([teardown.mock.calls.length, readable.closed]).toEqual([1, true]);
  });

  test('a pipeline, whose failure leaves it, and which hears its failure', async () => {
    const { values, teardown } = silentAfterOne();
    await expect(
      pipeline(Readable.from(values), new Writable({ write: (_, __, done) => done(boom) })),
    ).rejects.toBe(boom);
    await flush();
    expect(teardown).toHaveBeenCalledTimes(1);
    await expect(pipeline(stream(Promise.reject(boom)), new PassThrough())).rejects.toBe(boom);
  });

  test('a web stream, whose cancel leaves it during a read', async () => {
    const { values, teardown } = silentAfterOne();
    const reader = ReadableStream.from(values).getReader();
    expect((await reader.read()).value).toBe('a');
    const pending = reader.read();
    await flush();
    await reader.cancel();
    expect([(await pending).done, teardown.mock.calls.length]).toEqual([true, 1]);
  });

  test('map, and by several next() calls at once', async () => {
    expect(await map(stream([1, 2]), (n) => n * 2)).toEqual([2, 4]);
    const iterator = concat([[1], Promise.reject(boom)])[Symbol.asyncIterator]();
    const results = await Promise.allSettled([iterator.next(), iterator.next(), iterator.next()]);
    expect(results.map(({ value, reason }) => value ?? reason)).toEqual([
      { done: false, value: 1 },
      boom,
      { done: true },
    ]);
  });
});

describe('a Stream reads', () => {
  test('a Node stream, and destroys it when left during a read', async () => {
    expect(await stream(Readable.from([1, 2])).toArray()).toEqual([1, 2]);
    const [silent, failing, onSuppressed] = [new PassThrough(), new PassThrough(), jest.fn()];
    const run = stream(silent).toArray({ onSuppressed }).start();
    await flush();
    run.cancel();
    await flush();
    expect([silent.destroyed, onSuppressed.mock.calls]).toEqual([true, []]);
    await expect(stream(failing.destroy(boom)).toArray()).rejects.toBe(boom);
  });

  test('a web stream, and cancels and unlocks it when left during a read', async () => {
    const whole = ReadableStream.from([1, 2]);
    expect([await stream(whole).toArray(), whole.locked]).toEqual([[1, 2], false]);
    const [cancel, onSuppressed] = [jest.fn(), jest.fn()];
    const silent = new ReadableStream({ cancel });
    const run = stream(async () => silent)
      .toArray({ onSuppressed })
      .start();
    await flush();
    run.cancel();
    await flush();
    expect([cancel.mock.calls.length, silent.locked, onSuppressed.mock.calls]).toEqual([
      1,
      false,
      [],
    ]);
    await expect(
      stream(new ReadableStream({ pull: (controller) => controller.error(boom) })).toArray(),
    ).rejects.toBe(boom);
  });

  test('a generator that leaves the run from inside', async () => {
    const closed = jest.fn();
    const run = stream(function* () {
      try {
        yield run.cancel('stop');
      } finally {
        closed();
      }
    }).toArray();
    await expect(run).rejects.toBe('stop');
    expect(closed).toHaveBeenCalledTimes(1);
  });

  test('10,000 pages that each lead to the next, without deep recursion', async () => {
    const from = (page) =>
      page < 10_000 ? stream([page]).flatMap(() => from(page + 1)) : stream(['last']);
    expect(await from(0).toArray()).toEqual(['last']);
  });
});
