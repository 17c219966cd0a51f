// Each spec runs the code under its title in docs/recipes.md.
import { EventEmitter } from 'node:events';
import { sleep } from 'taskloom';
import { createStream, state } from 'taskloom/stream';
import { recipe } from '../support/docs';
import {
  advance,
  after,
  at,
  failAfter,
  journal,
  outcome,
  useVirtualTime,
  wait,
} from '../support/harness';
import { record, timeline } from '../support/timelines';

useVirtualTime();

const run = (names) => recipe(expect.getState().currentTestName, names);

test('Start a producer when someone listens, and tear it down after', async () => {
  const { log, note } = journal();
  const sensor = {
    start: (listener) => (note('start'), listener(1), listener(2)),
    stop: () => note('stop'),
  };
  const { readings } = await run({ sensor });
  await advance(50);
  expect(await record(readings.takeUntil(sleep(10)))).toBe('1@0 2@0 |@10');
  expect(log).toEqual(['start@50', 'stop@60']);
});

test('Share one run among many listeners', async () => {
  const { prices, messages, announce } = await run({ feed: timeline('1@10 2@20 3@30 4@40') });
  const early = prices.toArray().start();
  await advance(35);
  expect([await record(prices), await early]).toEqual(['2@0 3@0 4@5 |@5', ['1', '2', '3', '4']]);
  const heard = [1, 2].map(() => messages.stream.first().start());
  announce('hello');
  expect(await Promise.all(heard)).toEqual(Array(2).fill('hello, to 2 listeners'));
});

test('Expose a value that others can read and follow, and cannot set', async () => {
  const { volume, player } = await run();
  at(10, () => volume.set(7));
  expect([await record(player.volumes.take(2)), player.volume()]).toEqual(['5@0 7@10 |@10', 7]);
  expect(['set', 'push'].filter((name) => name in player.volumes)).toEqual([]);
});

test('Report progress, then a result', async () => {
  const uploadWithProgress = async (report, signal) => {
    for (const percent of [50, 100]) report(await after(10, percent)(signal));
    return after(5, '/file')(signal);
  };
  const { updates } = await run({ uploadWithProgress });
  expect(await record(updates.map(Object.values))).toBe('50@10 100@20 /file@25 |@25');
  expect(await record(updates.map(Object.values).take(1))).toBe('50@10 |@10');
});

test('Take three values from an endless source', async () => {
  let made = 0;
  expect([await run({ makeId: () => ++made }), made]).toEqual([{ ids: [1, 2, 3] }, 3]);
});

test('Group values by count, by time, or when another stream fires', async () => {
  const device = new EventEmitter();
  const { pairs, seconds, frames } = await run({
    feed: timeline('a@0 b@400 c@800 d@1200 e@1600'),
    device,
  });
  expect(await record(pairs)).toBe('a,b@400 c,d@1200 e@1600 |@1600');
  expect(await record(seconds)).toBe('a,b,c@1000 d,e@1600 |@1600');
  at(100, () => device.emit('frame'));
  expect(await record(frames)).toBe('a@100 b,c,d,e@1600 |@1600');
});

test('Let a slow consumer drop ticks while it is busy', async () => {
  const { ticks } = await run();
  expect(await record(ticks.take(3), 10)).toBe('0@100 1@200 2@300 |@310');
  expect(await record(ticks.take(3), 250)).toBe('0@100 3@400 6@700 |@950');
});

test('Switch to a new query when a setting changes', async () => {
  const { log, task } = journal();
  const { query, results } = await run({ find: (text, signal) => task(text, 100)(signal) });
  at(40, () => query.set('new'));
  expect([await record(results.take(1)), log]).toEqual([
    'new@140 |@140',
    ['+all@0', '+new@40', 'xall@40', '-new@140'],
  ]);
});

test('Poll every five seconds, whatever fails', async () => {
  const getNews = jest
    .fn(after(10, 'ok'))
    .mockImplementationOnce(after(10, 'ok'))
    .mockImplementationOnce(failAfter(10, new Error()));
  expect(await record((await run({ getNews })).news.take(2))).toBe('ok@10 ok@10010 |@10010');
});

test('Pair two streams, or combine their newest values', async () => {
  const { inStep, newest, withUser } = await run({
    feed: timeline('a@10 b@20'),
    rates: timeline('1@15 2@30'),
    getUser: after(12, 'u'),
  });
  expect(await record(inStep)).toBe('a,1@15 b,2@30 |@30');
  expect(await record(newest)).toBe('a,1@15 b,1@20 b,2@30 |@30');
  expect(await record(withUser)).toBe('a,u@12 b,u@20 |@20');
});

test('Keep the sum of a changing list of changing values', async () => {
  const { cart, total } = await run();
  const [a, b] = [state(1), state(2)];
  [
    () => cart.set([a, b]),
    () => a.set(10),
    () => cart.set([b]),
    () => a.set(99),
    () => cart.set([]),
  ].forEach((change, n) => at(10 * (n + 1), change));
  expect(await record(total.take(5))).toBe('0@0 3@10 12@20 2@30 0@50 |@50');
});

test('Flatten inner streams, some of them empty', async () => {
  const getPosts = (id, signal) => after(50, id === 'none' ? [] : [`${id}1`, `${id}2`])(signal);
  expect(await record((await run({ feed: timeline('none@0 a@10'), getPosts })).posts)).toBe(
    'a1@60 a2@60 |@60',
  );
});

test('Give a value once a stream that has none ends', async () => {
  expect(await outcome(run({ feed: timeline('|@30') }))).toEqual({
    value: { status: 'done' },
    at: 30,
  });
});

test('Stop listening from inside the listener', async () => {
  const { log, note } = journal();
  const feed = createStream(
    ({ push }) => (push('first'), push('second'), () => wait(5).then(() => note('torn down'))),
  );
  expect([(await outcome(run({ feed, show: note }))).at, log]).toEqual([
    5,
    ['first@0', 'torn down@5'],
  ]);
});
