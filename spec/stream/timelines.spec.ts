import { future, sleep, TimeoutError } from 'taskloom';
import { combineLatest, concat, interval, merge, stream, zip } from 'taskloom/stream';
import {
  after,
  failAfter,
  hang,
  journal,
  now,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
} from '../support/harness';
import { record, timeline as t } from '../support/timelines';

useVirtualTime();

const boom = new Error('boom');
/** Work that takes as long as its value says. */
const work = (ms, signal) => (ms === 'x' ? failAfter(5, boom) : after(Number(ms), ms))(signal);
const twice = (value) => t(`${value}1@10 ${value}2@30`);

test.each([
  ['debounce', (s) => s.debounce(20), 'a@0 b@10 c@50 |@100', 'b@30 c@70 |@100'],
  ['debounce keeps the last value at the end', (s) => s.debounce(20), 'a@0 b@10 |@15', 'b@15 |@15'],
  ['debounce keeps it at a failure', (s) => s.debounce(20), 'a@0 #@5', 'a@5 #@5'],
  [
    'debounce gives a busy consumer the newest',
    (s) => s.debounce(5),
    'a@0 b@10 c@20 d@30 |@40',
    'a@5 d@105 |@205',
    100,
  ],
  [
    'throttle',
    (s) => s.throttle(50),
    'a@0 b@10 c@20 d@60 e@200 |@300',
    'a@0 c@50 d@100 e@200 |@300',
  ],
  [
    'throttle keeps the last value, and its rate, at the end',
    (s) => s.throttle(50),
    'a@0 b@10 |@20',
    'a@0 b@50 |@50',
  ],
  ['throttle ends at once if it holds nothing', (s) => s.throttle(50), 'a@0 |@20', 'a@0 |@20'],
  ['delay', (s) => s.delay(25), 'a@0 b@10 c@10 |@20', 'a@25 b@35 c@35 |@35'],
  ['delay keeps its values at a failure', (s) => s.delay(25), 'a@0 #@5', 'a@25 #@25'],
  ['timeout', (s) => s.timeout(30), 'a@20 b@45 c@100', 'a@20 b@45 #@75'],
  [
    'timeout does not count a busy consumer',
    (s) => s.timeout(30),
    'a@0 b@110',
    'a@0 b@110 |@210',
    100,
  ],
  ['chunk by size', (s) => s.chunk({ size: 2 }), 'a@0 b@10 c@20 |@30', 'a,b@10 c@30 |@30'],
  ['chunk by time', (s) => s.chunk({ time: 25 }), 'a@5 b@20 c@100 |@200', 'a,b@30 c@125 |@200'],
  [
    'chunk by quiet',
    (s) => s.chunk({ quiet: 25 }),
    'a@0 b@20 c@40 d@100 |@200',
    'a,b,c@65 d@125 |@200',
  ],
  [
    'chunk by size or time',
    (s) => s.chunk({ size: 2, time: 25 }),
    'a@0 b@10 c@20 |@99',
    'a,b@10 c@45 |@99',
  ],
  [
    'chunk by boundary',
    (s) => s.chunk({ boundary: t('x@15 x@17 x@35') }),
    'a@0 b@10 c@20 d@40 |@50',
    'a,b@15 c@35 d@50 |@50',
  ],
  ['chunk keeps its values at a failure', (s) => s.chunk({ size: 9 }), 'a@0 b@1 #@5', 'a,b@5 #@5'],
  ['takeUntil a Future', (s) => s.takeUntil(sleep(15)), 'a@0 b@10 c@20', 'a@0 b@10 |@15'],
  ['takeUntil a source that stays silent', (s) => s.takeUntil([]), 'a@0 b@10', 'a@0 b@10 |@10'],
  ['takeUntil a source that fails', (s) => s.takeUntil(t('#@5')), 'a@0 b@10', 'a@0 #@5'],
  ['takeUntil an aborted signal', (s) => s.takeUntil(AbortSignal.abort()), 'a@0', '|@0'],
  ['mapAsync', (s) => s.mapAsync(work), '30@0 10@0', '30@30 10@40 |@40'],
  [
    'mapAsync in order',
    (s) => s.mapAsync(work, { concurrency: 2 }),
    '30@0 10@0 5@0',
    '30@30 10@30 5@35 |@35',
  ],
  [
    'mapAsync as they come',
    (s) => s.mapAsync(work, { concurrency: 2, ordered: false }),
    '30@0 10@0 5@0',
    '10@10 5@15 30@30 |@30',
  ],
  [
    'mapAsync cancels its other work at a failure',
    (s) => s.mapAsync(work, { concurrency: 2 }),
    '30@0 x@0',
    '#@5',
  ],
  ['flatMap', (s) => s.flatMap(twice), 'a@0 b@5', 'a1@10 b1@15 a2@30 b2@35 |@35'],
  [
    'flatMap one at a time',
    (s) => s.flatMap(twice, { concurrency: 1 }),
    'a@0 b@5',
    'a1@10 a2@30 b1@40 b2@60 |@60',
  ],
  ['switchMap', (s) => s.switchMap(twice), 'a@0 b@15', 'a1@10 b1@25 b2@45 |@45'],
  [
    'switchMap drops what a busy consumer has not taken',
    (s) => s.switchMap(work),
    '1@0 2@10 3@20',
    '1@1 3@101 |@201',
    100,
  ],
  [
    'switchMap never gives a stale answer',
    (s) => s.switchMap((ms) => stubborn(Number(ms), ms)()),
    '50@0 10@5',
    '10@15 |@50',
  ],
  ['exhaustMap', (s) => s.exhaustMap(twice), 'a@0 b@15 c@35', 'a1@10 a2@30 c1@45 c2@65 |@65'],
  ['orElse', (s) => s.orElse(({ message }) => [message]), 'a@0 #@5', 'a@0 failed@5 |@5'],
  ['retry', (s) => s.retry({ attempts: 2, delay: 100 }), 'a@0 #@5', 'a@0 a@105 #@110'],
  [
    'buffer drops the oldest',
    (s) => s.buffer({ capacity: 1, overflow: 'drop-oldest' }),
    'a@1 b@2 c@3',
    'a@1 c@11 |@21',
    10,
  ],
  [
    'buffer drops the newest',
    (s) => s.buffer({ capacity: 1, overflow: 'drop-newest' }),
    'a@1 b@2 c@3',
    'a@1 b@11 |@21',
    10,
  ],
  [
    'buffer fails after what it holds',
    (s) => s.buffer({ capacity: 1 }),
    'a@1 b@2 c@3',
    'a@1 b@11 #@21',
    10,
  ],
  [
    'merge',
    (s) => merge([s, t('x@5'), future(after(15, 'f'))]),
    'a@0 b@10',
    'a@0 x@5 b@10 f@15 |@15',
  ],
  ['merge fails at once', (s) => merge([s, t('#@5')]), 'a@0 b@10', 'a@0 #@5'],
  [
    'concat',
    (s) => concat([s, future(after(15, 'f')), t('x@5')]),
    'a@0 |@10',
    'a@0 f@25 x@30 |@30',
  ],
  [
    'zip ends with the shortest',
    (s) => zip([s, t('x@5 y@25 z@26 w@99')]),
    'a@0 b@10 c@30',
    'a,x@5 b,y@25 c,z@30 |@30',
  ],
  [
    'combineLatest',
    (s) => combineLatest([s, t('x@15 y@25')]),
    'a@0 b@10 c@20 d@30',
    'b,x@15 c,x@20 c,y@25 d,y@30 |@30',
  ],
  [
    'combineLatest ends if one has no value',
    (s) => combineLatest([s, t('|@5')]),
    'a@0 b@99',
    '|@5',
  ],
])('%s', async (_, apply, input, expected, busy = 0) => {
  expect(await record(apply(t(input)), busy)).toBe(expected);
});

test('interval keeps its schedule, and waits for a consumer that is slower', async () => {
  expect(await record(interval(10).take(3), 4)).toBe('0@10 1@20 2@30 |@34');
  expect(await record(interval(10).take(3), 25)).toBe('0@10 1@35 2@60 |@85');
});

test('joining nothing ends at once', async () => {
  for (const join of [merge, concat, zip, combineLatest])
    expect(await join([]).toArray()).toEqual([]);
});

test('zip and combineLatest keep the shape of a record, and concat takes endless sources', async () => {
  for (const join of [zip, combineLatest])
    expect(await join({ a: [1], b: Promise.resolve(2) }).toArray()).toEqual([{ a: 1, b: 2 }]);
  function* pages() {
    for (let page = 0; ; page++) yield [page, page];
  }
  expect(await concat(pages()).take(3).toArray()).toEqual([0, 0, 1]);
});

test('a promise that concat has not reached causes no unhandled rejection', async () => {
  expect(await record(concat([t('a@10'), Promise.reject(boom)]))).toBe('a@10 #@10');
});

test('timeout answers at once, and gives its error to the source', async () => {
  const task = jest.fn(() => stubborn(100)());
  const { error, at } = await outcome(stream([1]).mapAsync(task).timeout(10).toArray());
  expect([error instanceof TimeoutError, at]).toEqual([true, 10]);
  expect(task.mock.calls[0][1].reason).toBe(error);
});

test.each(['mapAsync', 'flatMap', 'switchMap', 'exhaustMap'])(
  '%s cancels running work, and leaves a result that was handed on alone',
  async (name) => {
    const signals = [];
    const fn = (ms, signal) => (signals.push(signal), work(ms, signal));
    const run = t('5@0 50@10')[name](fn).takeUntil(sleep(20)).toArray();
    expect([await outcome(run), signals.map(({ aborted }) => aborted)]).toEqual([
      { value: ['5'], at: 20 },
      [false, true],
    ]);
  },
);

test('the signal of an inner stream aborts when it is switched away from', async () => {
  const { log, note } = journal();
  const inner = (value, signal) => (
    signal.addEventListener('abort', () => note(value)),
    twice(value)
  );
  await record(t('a@0 b@15').switchMap(inner));
  expect(log).toEqual(['a@15']);
});

test('orElse and retry see neither a cancellation nor a failure further down', async () => {
  const [recover, onRetry, child] = [jest.fn(), jest.fn(), future(hang)];
  const guarded = (values) => values.retry({ onRetry }).orElse(recover);
  await expect(
    guarded(stream([1]))
      .map(throwing(boom))
      .toArray(),
  ).rejects.toBe(boom);
  const run = guarded(stream(child)).toArray().start();
  child.cancel('stop');
  await expect(run).rejects.toBe('stop');
  expect([recover.mock.calls, onRetry.mock.calls]).toEqual([[], []]);
});

test('no callback runs once an earlier one has cancelled', async () => {
  const later = jest.fn();
  const run = stream([1, 2])
    .tap(() => run.cancel('stop'))
    .tap(later)
    .toArray();
  await expect(run).rejects.toBe('stop');
  expect([later.mock.calls, now()]).toEqual([[], 0]);
});

test('first and last reject an empty stream, and keep an undefined', async () => {
  await expect(stream([]).first()).rejects.toThrow(
    new RangeError('The stream ended without a value'),
  );
  await expect(stream([]).last()).rejects.toThrow(RangeError);
  expect([await stream([undefined, 1]).first(), await stream([1, undefined]).last()]).toEqual([
    undefined,
    undefined,
  ]);
});

test('a callback that gives a plain value, or a function that gives no iterable, fails clearly', async () => {
  await expect(
    stream([1])
      .flatMap(() => 'text')
      .toArray(),
  ).rejects.toThrow(
    'The result of the callback must be a promise, a Future, an iterable or an async iterable, got "text"',
  );
  await expect(stream(async () => 5).toArray()).rejects.toThrow(
    'The result of the source function must be an iterable or an async iterable, got 5',
  );
});
