import { graph, retry, RetryError } from 'taskloom';
import { stream } from 'taskloom/stream';
import {
  at,
  aTimeoutError,
  failAfter,
  hang,
  now,
  outcome,
  stubborn,
  useVirtualTime,
  wait,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');
const policy = { attempts: Infinity, delay: 10, maxTime: 100 };

describe('maxTime', () => {
  test('cancels the attempt with a TimeoutError, and ends with the last real error', async () => {
    const [signals, onSuppressed] = [[], jest.fn()];
    const task = (signal, attempt) => (
      signals.push(signal),
      attempt < 3 ? failAfter(5, boom)(signal) : hang(signal)
    );
    expect(await outcome(retry(task, { ...policy, onSuppressed }))).toEqual({
      error: boom,
      at: 100,
    });
    expect([signals[2].reason, onSuppressed.mock.calls]).toEqual([aTimeoutError, []]);
  });

  test('ends with a TimeoutError if there was no other, and does not wait', async () => {
    const seen = await outcome(retry(stubborn(500), policy));
    expect([seen, seen.error.stack]).toEqual([
      { error: aTimeoutError, at: 100 },
      expect.stringContaining(__filename),
    ]);
  });

  test('begins no wait that leaves no time', async () => {
    const onRetry = jest.fn();
    expect(await outcome(retry(failAfter(5, boom), { ...policy, delay: 50, onRetry }))).toEqual({
      error: boom,
      at: 60,
    });
    expect(onRetry).toHaveBeenCalledTimes(1);
  });

  test('works with until, a slow retryIf, a cancel and a graph', async () => {
    expect((await outcome(retry(() => 7, { ...policy, until: () => false }))).error).toEqual(
      new RetryError(7, 10),
    );
    expect(
      (
        await outcome(
          retry(failAfter(5, boom), { ...policy, retryIf: (_, signal) => hang(signal) }),
        )
      ).error,
    ).toBe(boom);
    const run = retry(hang, policy);
    at(5, () => run.cancel('stop'));
    expect((await outcome(run)).error).toBe('stop');
    expect((await outcome(graph().task('a', hang, { retry: policy }).run())).error.cause).toEqual(
      aTimeoutError,
    );
  });
});

test("resetAfter starts a stream's count and backoff afresh after a long run", async () => {
  const starts = [];
  const lasts = [1, 1, 100, 1, 1, 1];
  const source = stream(() => wait(lasts[starts.push(now()) - 1]).then(() => Promise.reject(boom)));
  const run = source
    .retry({ attempts: 3, delay: (attempt) => attempt * 10, resetAfter: 100 })
    .toArray();
  expect([await outcome(run), starts]).toEqual([{ error: boom, at: 164 }, [0, 11, 32, 142, 163]]);
});
