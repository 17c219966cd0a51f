// Each mistake is planted on a line that ends in "// here", and must be reported with that line.
import { readFileSync } from 'node:fs';
import * as loom from 'taskloom';
import { ambient, shield } from 'taskloom/ambient';
import { debug } from 'taskloom/debug';
import { loadGraph } from 'taskloom/definition';
import { concat, interval, stream } from 'taskloom/stream';
import {
  advance,
  after,
  at,
  collectable,
  flush,
  hang,
  outcome,
  stubborn,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';

useVirtualTime();

const { all, concurrencyLimit, future, graph, memoize, race, retry, scope, sleep, timeout } = loom;
const lines = readFileSync(__filename, 'utf8').split('\n');

/** Gives what is reported while `program` runs and for `ms` after that, and whether it is on a marked line. */
async function problemsOf(program, ms = 10_000) {
  const problems = [];
  const { stop } = debug({ onProblem: (problem) => problems.push(problem) });
  const made = program();
  const run = made?.then && watch(made);
  await advance(ms);
  const before = problems.length;
  stop();
  made?.cancel?.();
  await outcome(Promise.resolve(run));
  return problems.map(({ kind, message, site }, index) => {
    const [, file, line] = /^(.*):(\d+):\d+$/.exec(site);
    return {
      kind,
      message,
      marked: file === __filename && lines[line - 1].endsWith('// here'),
      atStop: index >= before,
    };
  });
}

const one = (kind, text, atStop = false) => [
  { kind, message: expect.stringContaining(text), marked: true, atStop },
];

describe('never-started', () => {
  test('names the last step of a chain, once for its line', async () => {
    const problems = await problemsOf(() => {
      for (let count = 0; count < 3; count++) {
        const head = future(() => 1).start();
        head.andThen(() => 2); // here
      }
    });
    expect(problems).toEqual(one('never-started', 'This andThen was never awaited', true));
  });

  test('names a combinator, and not its inputs', async () => {
    const problems = await problemsOf(() => {
      const inputs = [sleep(1), retry(() => 1)];
      all(inputs); // here
    });
    expect(problems).toEqual(one('never-started', 'This all ', true));
  });

  test('is reported when the Future is collected', async () => {
    const onProblem = jest.fn();
    const { stop } = debug({ onProblem });
    const ref = new WeakRef(retry(() => 1));
    await collectable(ref);
    for (let turn = 0; turn < 20 && onProblem.mock.calls.length === 0; turn++)
      await collectable(ref);
    const calls = [...onProblem.mock.calls];
    stop();
    expect(calls).toEqual([[expect.objectContaining({ kind: 'never-started' })]]);
  });
});

describe('outlived', () => {
  test('an awaited Future', async () => {
    const task = async () => {
      await sleep(5000); // here
    };
    expect(await problemsOf(() => timeout(task, 100, { grace: Infinity }))).toEqual(
      one('outlived', 'This sleep runs on'),
    );
  });

  test('a call that an async function returns', async () => {
    const limit = concurrencyLimit(1);
    const attempt = async () => limit(after(500)); // here
    const signal = loom.cancelToken({ timeout: 100 }).signal;
    expect(await problemsOf(() => retry(attempt, { signal }))).toEqual(
      one('outlived', 'Pass it { signal }'),
    );
  });
});

test('slow-to-stop names the innermost task, with its id as text', async () => {
  const job = graph().task('a\u001b[2J\nb', stubborn(9000));
  const problems = await problemsOf(() => {
    const run = job.run(); // here
    const outer = ambient(async () => await run);
    at(10, () => outer.cancel());
    return outer;
  });
  expect(problems).toEqual(
    one('slow-to-stop', 'the task "a\\u001b[2J\\nb" has kept its parent waiting for 3 s'),
  );
});

describe('deadlock', () => {
  const stuck = one('deadlock', 'every slot is held');
  const freeing = (program, ...limits) =>
    problemsOf(() => (at(5000, () => limits.forEach((limit) => limit.clear())), program()));

  test.each([future, ambient])('a limiter inside its own slots', async (top) => {
    const limit = concurrencyLimit(2);
    const inner = () => limit(() => 1); // here
    const outer = () => limit(async () => (await wait(10), await retry(inner)));
    expect(await freeing(() => top(() => all([outer, outer, outer])), limit)).toEqual(stuck);
  });

  test('two limiters that wait for each other', async () => {
    const [a, b] = [concurrencyLimit(1), concurrencyLimit(1)];
    const second = (limit) => sleep(1).andThen(() => limit(() => 1)); // here
    const both = () => all([a(() => second(b)), b(() => second(a))]);
    expect(await freeing(both, a, b)).toEqual(stuck);
  });

  test('through a memoized run that another caller began', async () => {
    const limit = concurrencyLimit(1);
    const load = memoize(() => limit(() => 1)); // here
    const both = () => all([limit(async () => (await wait(5), await load())), load()]);
    expect(await freeing(both, limit)).toEqual(stuck);
  });
});

describe('misuse', () => {
  test.each(
    [
      [
        '"retries" is no option here, and is ignored.',
        () => {
          return retry(() => 1, { retries: 5 }); // here
        },
      ],
      [
        'Did you mean "concurrency"?',
        () => {
          return all([], { concurency: 5 }); // here
        },
      ],
      [
        '"maxAge"',
        () => {
          memoize(() => 1, { maxAge: 5 }); // here
        },
      ],
      [
        '"need"',
        () => {
          loom.graphFrom([{ id: 'a', need: [], run() {} }]); // here
        },
      ],
      [
        '"a\\u001b"',
        () => {
          interval(1).buffer({ 'a\u001b': 1 }); // here
        },
      ],
      [
        'already started',
        () => {
          return concurrencyLimit(1)(wait(1)); // here
        },
      ],
      [
        'already started',
        (running = sleep(1).start()) => {
          return loom.rateLimit({ limit: 1, per: 1 })(running); // here
        },
      ],
      [
        'into a promise',
        () => {
          return ambient(wait(1)); // here
        },
      ],
      [
        'is an AbortSignal',
        (load = memoize(() => 1)) => {
          return timeout(load, 10); // here
        },
      ],
    ].map(([text, program]) => ({ text, program })),
  )('$text', async ({ text, program }) => {
    expect(await problemsOf(program)).toEqual(one('misuse', text));
  });
});

test.each(
  Object.entries({
    'a Future that is cancelled, or started late': () => {
      const late = sleep(1);
      sleep(1).cancel();
      return sleep(5000).andThen(() => late);
    },
    'a deferred that nobody needs, and a source that is never reached': () => {
      loom.deferred();
      return concat([[1], sleep(1)]).first();
    },
    'a signal that is passed': () =>
      timeout(async (signal) => await future(stubborn(500), { signal }), 10),
    'a signal that is passed further down': () =>
      timeout(async (signal) => await all([future(stubborn(500), { signal })]), 10),
    ambient: () => ambient(timeout(async () => await sleep(5000), 10)),
    'a shared Future': (shared = sleep(500)) =>
      all([shared, timeout(async () => await shared, 10).settled()]),
    'a shield': () => timeout(async () => await shield(sleep(5000)), 10, { grace: Infinity }),
    'a Future in a finally block': () =>
      timeout(async (signal) => await hang(signal).finally(() => sleep(50)), 10),
    'a spawned child': () =>
      scope((_, { spawn }) => timeout(async () => await spawn(sleep(50)), 10).settled()),
    'a slow loser, which nobody waits for': () => race([stubborn(9000), sleep(1)]),
    'a long queue': (limit = concurrencyLimit(1)) =>
      all([1, 2, 3].map(() => limit(async () => await sleep(3000)))),
    'a nested call with a slot to come': (limit = concurrencyLimit(2)) =>
      all([limit(after(5000)), limit(async () => await limit(() => 1))]),
    'a nested call in a race': (limit = concurrencyLimit(1)) =>
      limit(() => race([limit(() => 1), sleep(5000)])),
    'a call that is left behind in a slot': (limit = concurrencyLimit(1)) =>
      limit(
        async () => (
          limit(() => 1).catch(() => {}),
          limit(() => 1).then(() => {}),
          await wait(5000)
        ),
      ),
    'options that are read by hand': () => {
      loom.rateLimit({ limit: 1, per: 1, strategy: 'bucket' });
      stream([]).chunk({ boundary: [] });
      loadGraph({ tasks: [{ id: 'a', run: 'a', with: 1, needs: [] }] }, { a() {} });
      return scope((_, { spawn }) => void spawn(hang, { background: true }));
    },
  }).map(([name, program]) => ({ name, program })),
)('no problem: $name', async ({ program }) => {
  expect(await problemsOf(program)).toEqual([]);
});

test('an onProblem that throws changes nothing, and after stop nothing is reported', async () => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  const boom = new Error('boom');
  const { stop } = debug({ onProblem: throwing(boom) });
  expect(await future(() => 1, { what: 1 })).toBe(1);
  stop();
  stop();
  await future(() => 1, { what: 1 });
  await flush();
  expect(logged.mock.calls).toEqual([[boom]]);
});
