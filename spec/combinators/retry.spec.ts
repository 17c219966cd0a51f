import { backoff, future, retry, RetryError, timeout } from 'taskloom';
import {
  after,
  at,
  aTimeoutError,
  hang,
  now,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');
const failNumbered = (_, attempt) => Promise.reject(new Error(`attempt ${attempt}`));

test('by default it makes three attempts with a jittered backoff, and ends with the last error', async () => {
  jest.spyOn(Math, 'random').mockReturnValue(0.5);
  const onRetry = jest.fn();
  expect(await outcome(retry(failNumbered, { onRetry }))).toEqual({
    error: new Error('attempt 3'),
    at: 225,
  });
  expect(onRetry.mock.calls).toEqual([
    [new Error('attempt 1'), 1, 75],
    [new Error('attempt 2'), 2, 150],
  ]);
});

test('delay gets the attempt and its error', async () => {
  const starts = [];
  const task = (_, attempt) => (
    starts.push(now()),
    attempt < 3 ? Promise.reject({ retryAfter: 50 }) : 'ok'
  );
  expect(
    await outcome(retry(task, { delay: (attempt, error) => attempt * error.retryAfter })),
  ).toEqual({ value: 'ok', at: 150 });
  expect(starts).toEqual([0, 50, 150]);
});

test('retryIf ends it early, and may be async', async () => {
  const retryIf = async (_error, _signal, attempt) => attempt < 2;
  expect(await outcome(retry(failNumbered, { attempts: 9, delay: 10, retryIf }))).toEqual({
    error: new Error('attempt 2'),
    at: 10,
  });
});

test('until retries a value, and ends with a RetryError', async () => {
  expect(await outcome(retry((_, n) => n, { delay: 10, until: (n) => n === 2 }))).toEqual({
    value: 2,
    at: 10,
  });
  const { error } = await outcome(retry((_, n) => n * 10, { delay: 10, until: async () => false }));
  expect([error instanceof RetryError, error.lastValue, error.attempts]).toEqual([true, 30, 3]);
});

test('timeout is per attempt, and each attempt has a fresh signal', async () => {
  const task = jest.fn((signal, attempt) =>
    attempt < 3 ? stubborn(500)() : after(20, 'ok')(signal),
  );
  expect(await outcome(retry(task, { timeout: 30, delay: 10 }))).toEqual({ value: 'ok', at: 100 });
  expect(task.mock.calls.map(([signal]) => signal.reason)).toEqual([
    aTimeoutError,
    aTimeoutError,
    undefined,
  ]);
});

test('with grace, attempts that time out do not overlap', async () => {
  expect(
    await outcome(retry(stubborn(50), { timeout: 10, delay: 5, attempts: 2, grace: Infinity })),
  ).toEqual({ error: aTimeoutError, at: 105 });
});

test('a cancel during the wait, or from onRetry, starts no further attempt', async () => {
  const task = jest.fn(throwing(boom));
  const waiting = retry(task, { delay: 100 });
  at(50, () => waiting.cancel('stop'));
  expect(await outcome(waiting)).toEqual({ error: 'stop', at: 50 });
  const observed = retry(task, { onRetry: () => observed.cancel('stop') });
  expect(await outcome(observed)).toEqual({ error: 'stop', at: 50 });
  expect(task).toHaveBeenCalledTimes(2);
});

test('an attempt whose Future is cancelled is not retried', async () => {
  const child = future(hang);
  const task = jest.fn(() => child);
  at(5, () => child.cancel('stop'));
  expect(await outcome(retry(task))).toEqual({ error: 'stop', at: 5 });
  expect(task).toHaveBeenCalledTimes(1);
});

test('endless attempts without delay leave room for a timeout', async () => {
  jest.useRealTimers();
  await expect(timeout(retry(throwing(boom), { attempts: Infinity, delay: 0 }), 5)).rejects.toEqual(
    aTimeoutError,
  );
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
});

test('a throwing onRetry is suppressed, and the attempts go on', async () => {
  const onSuppressed = jest.fn();
  const { error } = await outcome(
    retry(failNumbered, { attempts: 2, onRetry: throwing(boom), onSuppressed }),
  );
  expect([error.message, onSuppressed.mock.calls]).toEqual(['attempt 2', [[boom]]]);
});

test.each([
  [{ retryIf: throwing(boom) }, boom],
  [{ delay: throwing(boom) }, boom],
  [
    { delay: () => NaN },
    new RangeError('The result of delay must be a number of milliseconds, 0 or more, got NaN'),
  ],
])(
  'a faulty policy rejects it, and the error of the attempt is suppressed (%#)',
  async (policy, error) => {
    const onSuppressed = jest.fn();
    expect(await outcome(retry(failNumbered, { ...policy, onSuppressed }))).toEqual({
      error,
      at: 0,
    });
    expect(onSuppressed.mock.calls).toEqual([[new Error('attempt 1')]]);
  },
);

test('backoff grows to its maximum, and stays a number', () => {
  expect([1, 2, 3, 10, 5000].map(backoff({ jitter: false }))).toEqual([
    100, 200, 400, 30_000, 30_000,
  ]);
  expect([1, 2, 3].map(backoff({ initial: 10, factor: 3, max: 50, jitter: false }))).toEqual([
    10, 30, 50,
  ]);
  expect(backoff({ initial: 0 })(5000)).toBe(0);
});
