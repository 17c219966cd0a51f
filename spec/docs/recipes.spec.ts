// Each spec runs the code under its title in docs/recipes.md.
import { EventEmitter } from 'node:events';
import { recipe } from '../support/docs';
import {
  advance,
  after,
  anAbortError,
  at,
  aTimeoutError,
  collectable,
  failAfter,
  hang,
  journal,
  now,
  outcome,
  stubborn,
  useVirtualTime,
  watch,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');
const taking = (task) => (_, signal) => task(signal);
const run = (names) => recipe(expect.getState().currentTestName, names);

test('Run steps in order, with one place for errors', async () => {
  const { log, note, task } = journal();
  const signIn = jest.fn(after(10, 'code')).mockImplementationOnce(failAfter(10, boom));
  const startSync = (code, signal) => task(code, 10)(signal);
  const { login } = await run({ signIn, startSync, navigate: note, showError: note });
  await outcome(login());
  await outcome(login());
  for (const ms of [5, 15]) {
    const third = login();
    at(ms, () => third.cancel());
    expect((await outcome(third)).error).toEqual(anAbortError);
  }
  expect(log).toEqual([
    'Error: boom@10',
    '+code@20',
    '-code@30',
    '/home@30',
    '+code@45',
    'xcode@50',
  ]);
});

test('Run a list of steps in order, and show progress', async () => {
  const { log, note, task } = journal();
  const controller = new AbortController();
  at(15, () => controller.abort('stop'));
  const migrations = ['a', 'b', 'c'].map((name) => task(name, 10));
  const running = run({ migrations, show: note, signal: controller.signal });
  expect(await outcome(running)).toEqual({ error: 'stop', at: 15 });
  expect(log).toEqual(['+a@0', '-a@10', '1 of 3@10', '+b@10', 'xb@15']);
});

test('Describe a request now, and run it only if someone asks', async () => {
  const { log, task } = journal();
  const { user } = await run({ getUser: task('user', 10) });
  await advance(100);
  expect(await outcome(Promise.all([user, user]))).toEqual({ value: ['user', 'user'], at: 110 });
  expect(log).toEqual(['+user@100', '-user@110']);
});

test("Run a second step, and keep the first one's value", async () => {
  const names = { getUser: after(10, { id: 1 }), getPosts: taking(after(20, [])) };
  expect(await outcome(run(names))).toEqual({ value: { user: { id: 1 } }, at: 30 });
});

test('Use the values of all earlier steps', async () => {
  const names = {
    getUser: after(10, { id: 1 }),
    getPosts: taking(after(20, ['post'])),
    render: Array.of,
  };
  expect(await outcome(run(names))).toEqual({ value: { page: [{ id: 1 }, ['post']] }, at: 30 });
});

test('Start again until a later step says yes', async () => {
  const { log, task } = journal();
  const review = () => ({ approved: now() >= 30 });
  await outcome(run({ getQuote: task('quote', 10), review, order: taking(task('order', 5)) }));
  expect(log.filter((line) => line[0] === '+')).toEqual([
    '+quote@0',
    '+quote@10',
    '+quote@20',
    '+order@30',
  ]);
});

test('Join two requests of different types', async () => {
  expect(await outcome(run({ getUser: after(10, 1), getNews: after(20, ['a']) }))).toEqual({
    value: { user: 1, news: ['a'] },
    at: 20,
  });
});

test('Learn which of two requests failed', async () => {
  const showError = jest.fn();
  const { value, at } = await outcome(
    run({ getUser: after(20, 1), getNews: failAfter(10, boom), showError }),
  );
  expect([value.user, at, showError.mock.calls]).toEqual([
    { status: 'fulfilled', value: 1 },
    20,
    [[boom]],
  ]);
});

test('Make one request optional', async () => {
  expect(await outcome(run({ getUser: after(20, 1), getNews: failAfter(10, boom) }))).toEqual({
    value: { page: { user: 1, news: 'unavailable' } },
    at: 20,
  });
  expect(await outcome(run({ getUser: failAfter(10, boom), getNews: hang }))).toEqual({
    error: boom,
    at: 30,
  });
});

test('Fetch a list, then its items, three at a time', async () => {
  const { log, note } = journal();
  const names = {
    getIds: after(5, [50, 10, 30, 15]),
    getItem: (id, signal) => after(id, id)(signal),
    show: note,
  };
  expect(await outcome(run(names))).toEqual({ value: { items: [50, 10, 30, 15] }, at: 55 });
  expect(log).toEqual(['10@15', '15@30', '30@35', '50@55']);
});

test('Take the first answer that passes a slow check', async () => {
  const sources = Array.from({ length: 100 }, (_, n) => jest.fn(after(n === 8 ? 5 : 10, n)));
  const verify = (n, signal) => after(20, n === 8)(signal);
  expect(await outcome(run({ sources, verify }))).toEqual({ value: { answer: 8 }, at: 55 });
  const aborted = sources.flatMap(({ mock }) => mock.calls).map(([signal]) => signal.aborted);
  expect(aborted.slice(6)).toEqual([true, true, false, true, true, true]);
  expect((await outcome(run({ sources, verify: () => false }))).value).toEqual({
    answer: 'none passed',
  });
});

test('Use the answers that have arrived after ten seconds', async () => {
  const { value, at } = await outcome(
    run({ sources: [after(9000, 'a'), stubborn(60_000), failAfter(5, boom), after(1, 'b')] }),
  );
  expect([value.answers, at]).toEqual([['a', 'b'], 10_000]);
});

test('Settle from a completion handler, and stop the request on cancel', async () => {
  const abort = jest.fn(clearTimeout);
  const send = ({ onDone }) => ({ abort: abort.bind(null, setTimeout(onDone, 10, 'pong')) });
  expect(await outcome((await run({ legacy: { send } })).reply)).toEqual({ value: 'pong', at: 10 });
  const { reply } = await run({ legacy: { send } });
  at(5, () => reply.cancel('stop'));
  expect(await outcome(reply)).toEqual({ error: 'stop', at: 15 });
  expect(abort).toHaveBeenCalledTimes(1);
});

test('Fail only if two notifications follow a call within 50 ms', async () => {
  const device = new EventEmitter();
  const verdict = async (first, second, ms) => {
    const start = now();
    const fire = () => (device.emit(first), at(ms, () => device.emit(second)));
    const { value, at: end } = await outcome(run({ device, legacy: { fire } }));
    return [value.failed, end - start, device.eventNames()];
  };
  expect(await verdict('warning', 'reset', 20)).toEqual([true, 20, []]);
  expect(await verdict('reset', 'warning', 49)).toEqual([true, 49, []]);
  expect(await verdict('reset', 'warning', 51)).toEqual([false, 50, []]);
});

test('Find out that a callback was never called', async () => {
  expect(await outcome(run({ legacy: { ping() {} } }))).toMatchObject({
    value: { called: false },
    at: 1000,
  });
  expect(await outcome(run({ legacy: { ping: (done) => void at(10, done) } }))).toMatchObject({
    value: { called: true },
    at: 1010,
  });
});

test('Close a connection however the work ends', async () => {
  const { log, note } = journal();
  for (const query of [after(10, []), failAfter(10, boom), hang]) {
    const { rows } = await run({ connect: () => ({ query, close: () => note('close') }) });
    watch(rows);
    await advance(20);
    rows.cancel();
    note((await rows.settled(), rows.state));
  }
  expect(log).toEqual([
    'close@10',
    'fulfilled@20',
    'close@30',
    'rejected@40',
    'close@60',
    'cancelled@60',
  ]);
});

test('Stop waiting for a call that cannot be cancelled', async () => {
  const controller = new AbortController();
  const { report } = await run({
    legacy: { buildReport: stubborn(1000) },
    signal: controller.signal,
  });
  at(5, () => controller.abort('stop'));
  expect(await outcome(report)).toEqual({ error: 'stop', at: 5 });
});

test('Cancel many jobs through one handle', async () => {
  const { log, note, task } = journal();
  const { token, submit } = await run({ showError: note });
  const finished = new WeakRef(submit(task('a', 10, { big: true })));
  submit(task('b', 100));
  submit(task('c', 100));
  await advance(20);
  expect(await collectable(finished)).toBe(true);
  token.cancel();
  await advance(0);
  expect(log.slice(3)).toEqual(['-a@10', 'xb@20', 'xc@20']);
});

test('Show a spinner only after two seconds', async () => {
  const { log, note } = journal();
  const spinner = { show: () => note('show'), hide: () => note('hide') };
  for (const ms of [1000, 3000]) await outcome(run({ spinner, getUser: after(ms) }));
  expect(log).toEqual(['hide@1000', 'show@3000', 'hide@4000']);
});

test('Wait until a condition holds, with a time limit', async () => {
  expect(await outcome(run({ isReady: () => now() > 250 }))).toEqual({ value: {}, at: 300 });
  expect(await outcome(run({ isReady: () => false }))).toEqual({ error: aTimeoutError, at: 5300 });
});

test('E waits for B, C and D', async () => {
  const { log, task } = journal();
  const [b, c, e] = [...'bce'].map((id) => taking(task(id, 1000)));
  expect((await outcome(run({ a: task('a', 1000), b, c, d: task('d', 4000), e }))).at).toBe(5000);
  expect(log.filter((line) => line[0] === '+')).toEqual([
    '+a@0',
    '+d@0',
    '+b@1000',
    '+c@1000',
    '+e@4000',
  ]);
});

test('Start each consumer when its own two values are there', async () => {
  const { log, note } = journal();
  await outcome(
    run({
      getUser: after(10),
      getNews: after(20),
      getIds: after(30),
      show: (inputs) => note(Object.keys(inputs)),
    }),
  );
  expect(log).toEqual(['user,news@20', 'user,ids@30', 'news,ids@30']);
});

/** Calls `handler` at the given times, as in `{ 0: 'a', 30: 'b' }`, and lets time run out. */
async function type(handler, timeline) {
  for (const [time, text] of Object.entries(timeline)) at(Number(time), () => handler(text));
  await advance(10_000);
}

test("Share five requests a second among a client's methods", async () => {
  const { client } = await run({ getUser: now, getNews: now });
  const calls = [1, 2, 3].flatMap(() => [client.user(), client.news()]);
  expect((await outcome(Promise.all(calls))).value).toEqual([0, 0, 0, 0, 0, 1000]);
});

test('Compress three at a time and upload three at a time', async () => {
  const compress = (file, signal) => after(10, `${file} zipped at ${now()}`)(signal);
  const upload = (zip, signal) => after(30, `${zip}, sent at ${now()}`)(signal);
  const { value, at } = await outcome(run({ files: [...'abcd'], compress, upload }));
  expect([value.urls.slice(2), at]).toEqual([
    ['c zipped at 0, sent at 10', 'd zipped at 10, sent at 40'],
    70,
  ]);
});

test('Run the calls to one object one at a time, in order', async () => {
  const { log, task } = journal();
  const { write } = await run({
    save: (text, signal) => task(text, text === 'a' ? 30 : 10)(signal),
  });
  await type(write, { 0: 'a', 5: 'b', 6: 'c' });
  expect(log).toEqual(['+a@0', '-a@30', '+b@30', '-b@40', '+c@40', '-c@50']);
});

test('Search as you type', async () => {
  const { log, note, task } = journal();
  const { onInput } = await run({
    find: (text, signal) => task(text, 200)(signal),
    show: note,
    showError: note,
  });
  await type(onInput, { 0: 't', 100: 'ta', 450: 'task' });
  expect(log).toEqual(['+ta@400', 'xta@450', '+task@750', '-task@950', 'task@950']);
});

test('Save once after typing stops', async () => {
  const { log, note } = journal();
  await type((await run({ save: note })).onInput, { 0: 'a', 400: 'ab', 800: 'abc' });
  expect(log).toEqual(['abc@1300']);
});

test('Act on the first click, and ignore the rest for a second', async () => {
  const { log, note } = journal();
  await type((await run({ save: note })).onClick, { 0: 'a', 999: 'b', 1200: 'c' });
  expect(log).toEqual(['a@0', 'c@1200']);
});

test('Ignore "load more" while a page is loading', async () => {
  const { log, task } = journal();
  await type((await run({ getNews: task('page', 100) })).loadMore, { 0: 1, 50: 2, 150: 3 });
  expect(log).toEqual(['+page@0', '-page@100', '+page@150', '-page@250']);
});

test('Download an item once, however many ask for it', async () => {
  const { log, note, task } = journal();
  const { cachedItem } = await run({ getItem: taking(task('item', 100)) });
  await type((id) => cachedItem(id).then(note), { 0: 7, 10: 7, 20: 7, 500: 7 });
  expect(log).toEqual(['+item@0', '-item@100', 'item@100', 'item@100', 'item@100', 'item@500']);
});

test('Handle events together, 1.5 s after the last', async () => {
  const { log, note } = journal();
  await type((await run({ save: note })).record, { 0: 'a', 1000: 'b', 2000: 'c', 5000: 'd' });
  expect(log).toEqual(['a,b,c@3500', 'd@6500']);
});

test('Keep going after failures', async () => {
  const compress = (file, signal) => (file === 'b' ? failAfter(5, boom) : after(10))(signal);
  const { value, at } = await outcome(run({ files: [...'abcd'], compress }));
  expect([value.failed, value.outcomes.length, at]).toEqual([['b'], 4, 15]);
});

test('Serve a stale value when loading fails', async () => {
  const getNews = jest
    .fn(hang)
    .mockImplementationOnce(failAfter(5, boom))
    .mockImplementationOnce(after(5, 'news'));
  const { newsOrStale } = await run({ getNews });
  expect([await outcome(newsOrStale()), await outcome(newsOrStale())]).toEqual([
    { error: boom, at: 5 },
    { value: 'news', at: 10 },
  ]);
  await advance(60_000);
  expect(await outcome(newsOrStale())).toEqual({ value: 'news', at: 62_010 });
});
