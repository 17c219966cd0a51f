import { cancelToken, isAbortError, sleep, TimeoutError } from 'taskloom';
import {
  advance,
  anAbortError,
  collectable,
  listenerCount,
  outcome,
  throwing,
  useVirtualTime,
} from '../support/harness';

useVirtualTime();

test('a token is cancelled once, with its first reason', () => {
  const token = cancelToken();
  expect([token.cancelled, token.reason, token.throwIfCancelled()]).toEqual([
    false,
    undefined,
    undefined,
  ]);
  const reason = new Error('first');
  token.cancel(reason);
  token.cancel(new Error('second'));
  expect([token.cancelled, token.signal.aborted]).toEqual([true, true]);
  expect(token.reason).toBe(reason);
  expect(() => token.throwIfCancelled()).toThrow(reason);
});

test('cancellation flows to children, never to parents', () => {
  const parent = cancelToken();
  const [a, b] = [parent.child(), parent.child()];
  a.cancel();
  expect([parent.cancelled, b.cancelled, a.reason]).toEqual([false, false, anAbortError]);
  parent.cancel('stop');
  expect([b.reason, parent.child().reason]).toEqual(['stop', 'stop']);
});

test('the first of several signals cancels it, and it lets go of the others', () => {
  const [a, b] = [new AbortController(), new AbortController()];
  const token = cancelToken({ signal: [a.signal, undefined, b.signal, b.signal], timeout: 100 });
  b.abort('b');
  expect([token.reason, listenerCount(a.signal), jest.getTimerCount()]).toEqual(['b', 0, 0]);
});

test('its timeout cancels it with a TimeoutError', async () => {
  const { error, at } = await outcome(sleep(100, { signal: cancelToken({ timeout: 30 }).signal }));
  expect([error instanceof TimeoutError, isAbortError(error), at]).toEqual([true, false, 30]);
});

test('`using` unlinks it without an abort', async () => {
  const parent = cancelToken();
  let signal;
  {
    using token = parent.child({ timeout: 10 });
    signal = token.signal;
  }
  expect(listenerCount(parent.signal)).toBe(0);
  parent.cancel();
  await advance(10);
  expect(signal.aborted).toBe(false);
});

test('a parent keeps nothing of a cancelled or disposed child', async () => {
  const parent = cancelToken();
  const refs = ['cancel', 'dispose'].map((end) => {
    const child = parent.child();
    child[end]('done');
    return new WeakRef(child.signal);
  });
  expect(await collectable(...refs)).toBe(true);
  expect(parent.cancelled).toBe(false);
});

test('onCancel calls in order, at once when late, and not after the unsubscribe', () => {
  const token = cancelToken();
  const log = [];
  token.onCancel((reason) => log.push(`a ${reason}`));
  token.onCancel(() => log.push('removed'))();
  token.onCancel(() => log.push('b'));
  token.cancel('x');
  token.onCancel((reason) => log.push(`late ${reason}`));
  expect(log).toEqual(['a x', 'b', 'late x']);
});

test('a throwing listener is reported, and the others are called', () => {
  const boom = new Error('boom');
  const [onSuppressed, next] = [jest.fn(), jest.fn()];
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  for (const token of [cancelToken(), cancelToken({ onSuppressed }).child()]) {
    token.onCancel(throwing(boom));
    token.onCancel(next);
    token.cancel();
  }
  expect([logged.mock.calls, onSuppressed.mock.calls, next.mock.calls.length]).toEqual([
    [[boom]],
    [[boom]],
    2,
  ]);
});

test('a line of 100,000 tokens is cancelled at once', () => {
  const root = cancelToken();
  let last = root;
  for (let depth = 0; depth < 100_000; depth++) last = last.child();
  root.cancel('stop');
  expect(last.reason).toBe('stop');
});
