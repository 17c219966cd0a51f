import {
  all,
  cancelToken,
  circuitBreaker,
  CircuitOpenError,
  future,
  retry,
  timeout,
} from 'taskloom';
import { ambient } from 'taskloom/ambient';
import {
  advance,
  after,
  at,
  failAfter,
  hang,
  now,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  watch,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');

/** Makes a call for each letter, one after another: "x" fails, and anything else succeeds. */
async function play(breaker, letters) {
  for (const letter of letters) await breaker(letter === 'x' ? throwing(boom) : () => {}).settled();
  return breaker.state;
}

test('five failures in a row open it for ten seconds, and then one probe decides', async () => {
  const changes = [];
  const breaker = circuitBreaker({ onChange: (state) => changes.push(`${state}@${now()}`) });
  expect([await play(breaker, 'xxxx.xxxx'), await play(breaker, 'x')]).toEqual(['closed', 'open']);
  await advance(4000);
  const [refused, input] = [jest.fn(), future(hang)];
  const { reason } = await breaker(refused).settled();
  expect(reason).toBeInstanceOf(CircuitOpenError);
  expect([reason.retryAfter, reason.cause, reason.stack]).toEqual([
    6000,
    boom,
    expect.stringContaining(__filename),
  ]);
  await breaker(input).settled();
  expect([input.state, jest.getTimerCount()]).toEqual(['cancelled', 0]);

  await advance(6000);
  const seen = [breaker(failAfter(10, boom)), breaker(refused)].map(watch);
  await advance(10_010);
  expect(seen).toEqual([
    { error: boom, at: 10_010 },
    { error: expect.any(CircuitOpenError), at: 10_000 },
  ]);
  expect([breaker.state, await play(breaker, '.xxxx'), refused.mock.calls]).toEqual([
    'half-open',
    'closed',
    [],
  ]);
  expect(changes).toEqual([
    'open@0',
    'half-open@10000',
    'open@10010',
    'half-open@20010',
    'closed@20010',
  ]);
});

test('a ratio counts the calls within its window, once there are enough', async () => {
  const breaker = circuitBreaker({ failures: { ratio: 0.5, within: 100, atLeast: 4 } });
  expect(await play(breaker, 'xxx')).toBe('closed');
  await advance(100);
  expect([await play(breaker, '...xx'), await play(breaker, 'x')]).toEqual(['closed', 'open']);
});

test.each([
  ['inside', (breaker) => breaker(timeout(hang, 10))],
  ['outside', (breaker) => timeout(breaker(hang), 10)],
  ['outside, around work that does not stop', (breaker) => timeout(breaker(stubborn(100)), 10)],
  ['of retry', (breaker) => retry(() => breaker(hang), { attempts: 1, timeout: 10 })],
  ['of a token', (breaker) => breaker(hang, { signal: cancelToken({ timeout: 10 }).signal })],
  ['under ambient', (breaker) => ambient(timeout(async () => await breaker(hang), 10))],
  ['of the platform', (breaker) => breaker(failAfter(10, new DOMException('', 'TimeoutError')))],
])('a timeout %s is a failure, whatever isFailure says', async (_, call) => {
  const breaker = circuitBreaker({ failures: 1, isFailure: () => false });
  watch(call(breaker));
  await advance(10);
  expect(breaker.state).toBe('open');
  await advance(100);
});

test('any other cancel counts for nothing, and a cancelled probe makes way for another', async () => {
  const breaker = circuitBreaker({ failures: 2, coolDown: 10 });
  await play(breaker, 'x');
  breaker(hang).cancel(boom);
  await outcome(all([breaker(hang), timeout(hang, 1)]));
  await breaker(throwing(new DOMException('', 'AbortError'))).settled();
  expect([breaker.state, await play(breaker, 'x')]).toEqual(['closed', 'open']);
  await advance(10);
  breaker(hang).cancel();
  expect([breaker.state, await play(breaker, '.')]).toEqual(['half-open', 'closed']);
});

test('a call from before it opened decides nothing', async () => {
  const breaker = circuitBreaker({ failures: 1, coolDown: 10 });
  [breaker(after(15)), breaker(failAfter(30, boom)), breaker(throwing(boom))].map(watch);
  at(12, () => breaker(after(10)));
  const states = [];
  for (const ms of [16, 20]) states.push((await advance(ms), breaker.state));
  expect(states).toEqual(['half-open', 'closed']);
});

test('an error that isFailure declines is a sign of life, and a callback that throws is reported', async () => {
  const [fault, onSuppressed] = [new Error('fault'), jest.fn()];
  const isFailure = (error) => (error === 404 ? false : error === boom || throwing(fault)());
  const breaker = circuitBreaker({ failures: 2, isFailure, onChange: throwing(fault) });
  const states = [];
  for (const error of [boom, 404, boom, 'odd']) {
    await expect(breaker(throwing(error), { onSuppressed })).rejects.toBe(error);
    states.push(breaker.state);
  }
  expect([states.join(), onSuppressed.mock.calls]).toEqual([
    'closed,closed,closed,open',
    [[fault], [fault]],
  ]);
});
