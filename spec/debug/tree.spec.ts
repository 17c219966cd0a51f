import * as loom from 'taskloom';
import { ambient } from 'taskloom/ambient';
import { debug } from 'taskloom/debug';
import { interval } from 'taskloom/stream';
import {
  advance,
  hang,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';
import { runNode } from '../support/programs';

useVirtualTime();

const { all, concurrencyLimit, future, graph, map, retry, sleep, timeout } = loom;

/** The tree after 50 ms, with "@" for a line of this file. */
async function treeOf(program) {
  const { tree, stop } = debug({ onProblem() {} });
  const run = program();
  watch(run);
  await advance(50);
  const text = tree();
  run.cancel();
  await outcome(run);
  expect(tree()).toBe('');
  stop();
  return text.replace(/spec\/debug\/tree\.spec\.ts:\d+/g, '@').split('\n');
}

test.each([future, ambient])(
  'it sees through async functions, and counts like siblings',
  async (top) => {
    const limit = concurrencyLimit(2);
    const get = async (_, signal) => (await wait(10), await limit(hang, { signal }));
    const page = async (signal) => await map([1, 2, 3, 4, 5], get, { signal });
    expect(await treeOf(() => top(timeout(page, 1000)))).toEqual([
      `${top.name}  running 50 ms  @`,
      '└ timeout  running 50 ms  @',
      '  └ map  running 50 ms  @',
      '    ├ 2 × limiter call  running 40 ms  @',
      '    │ └ 2 × task  running 40 ms',
      '    └ 3 × limiter call  queued 40 ms  @',
    ]);
  },
);

test('it names the tasks of a graph, as text, also between attempts', async () => {
  const job = graph()
    .task('\u001b[31m\u202e\n', () => sleep(100))
    .task('flaky', throwing(new Error()), { retry: { delay: 100 } })
    .task('later', ['flaky'], hang);
  expect(await treeOf(() => job.run())).toEqual([
    'graph run  running 50 ms  @',
    '├ task "flaky"  running 50 ms',
    '│ └ delay  running 50 ms',
    '└ sleep "\\u001b[31m\\u202e\\n"  running 50 ms  @',
  ]);
});

test('it shows a loop, a cleanup, and a task that has outlived its timeout', async () => {
  async function loop(signal) {
    for await (const tick of interval(1000).takeUntil(signal)) void tick;
  }
  const closing = () => future(() => 1).ensure(stubborn(100));
  const late = () => timeout(stubborn(100), 10).settled();
  expect(await treeOf(() => all([loop, closing, late]))).toEqual([
    'all  running 50 ms  @',
    '├ ensure  stopping 50 ms  @',
    '│ └ cleanup  running 50 ms',
    '└ for await  running 50 ms  @',
    'timeout  stopping 50 ms  @',
    '└ task  cancelled 50 ms',
  ]);
});

test('it counts a graph task once, whatever its options', async () => {
  const job = graph().task('a', hang, { retry: 2, timeout: 1000 }).task('b', hang);
  expect((await treeOf(() => job.run()))[1]).toBe('└ 2 × task "a", "b"  running 50 ms');
});

test('a recursion takes one line for each of its sites', async () => {
  const down = (n) => (n === 0 ? sleep(100) : retry(() => timeout(() => down(n - 1), 1000)));
  expect(await treeOf(() => down(200))).toEqual([
    '200 × retry  running 50 ms  @',
    '└ 200 × timeout  running 50 ms  @',
    '  └ sleep  running 50 ms  @',
  ]);
});

test('100,000 operations, wide, deep and from many lines, print in a screen or two', () => {
  const { stdout, stderr } = runNode(['--input-type=module'], {
    input: `
    import { all, future, graphFrom, sleep } from 'taskloom';
    import { debug } from 'taskloom/debug';
    const { tree } = debug();
    const many = (length, make) => Array.from({ length }, (_, at) => make(at));
    let chain = sleep(1e6);
    for (let step = 0; step < 50_000; step++) chain = chain.andThen(() => {});
    const run = all([
      chain,
      graphFrom(many(50_000, (at) => ({ id: 'task ' + at, run: () => sleep(1e6) }))).run(),
      ${Array(300).fill('sleep(1e6),').join('\n')}
    ]).start();
    console.log(tree());
    run.cancel();`,
  });
  expect(stderr).toBe('');
  expect(stdout).toMatch(
    /50,000 × andThen[^]*50,000 × sleep "task 0", "task 1", "task 2", …[^]*… and \d+ more/,
  );
  expect(stdout.split('\n').length).toBeLessThanOrEqual(81);
}, 60_000);
