// In a long chain, steps with no options share one operation, and steps with `{}` have one each. Nobody may be able to tell.
// RUNS=100000 SEED=1 npm test -- future/line
import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import { inspect } from 'node:util';
import { Future, future, race, retry, scope, sleep, timeout } from 'taskloom';
import { ambient } from 'taskloom/ambient';
import {
  advance,
  after,
  at,
  collectable,
  failAfter,
  flush,
  hang,
  now,
  outcome,
  stubborn,
  takeUnhandled,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';
import { runNode } from '../support/programs';

useVirtualTime();

const storage = new AsyncLocalStorage();
afterAll(() => storage.disable());

const text = (result) =>
  result?.errors ? `[${result.errors.map(text)}]` : (result?.name ?? `${result}`);

// Work ends at multiples of 100 ms after its start, and no two actions are that far apart.
const BODIES = {
  now: (name) => () => name,
  slow: (name) => after(100, name),
  stubborn: (name) => stubborn(200, name),
  child: (name) => () => sleep(100).andThen(() => name),
  late: (name) => () => future(stubborn(100, name)),
  outlived: (name) => () => timeout(stubborn(200, name), 100),
  unclean: (name) => () => future(after(100, name)).ensure(throwing(`cleanup of ${name}`)),
  fails: (name) => failAfter(100, `error of ${name}`),
};

const ACTIONS = {
  look: (step) => step.state,
  start: (step) => void step.start(),
  await: (step) => step,
  cancel: (step) => step.cancel('cancel'),
  branch: (step) => step.andThen((value) => `after ${value}`),
  race: (step) => race([step, sleep(100)]),
  use: (step, note) =>
    scope(async (_, { use }) => use(step, (value) => note(`released ${value}`)), {
      signal: abortAfter(100),
    }),
  abort: (_, __, head) => head.abort('abort'),
};

function abortAfter(ms) {
  const controller = new AbortController();
  at(ms, () => controller.abort('expired'));
  return controller.signal;
}

const body = fc.oneof(
  { arbitrary: fc.constantFrom('now', 'slow', 'stubborn', 'child', 'late'), weight: 6 },
  { arbitrary: fc.constantFrom(...Object.keys(BODIES)), weight: 1 },
);
const action = fc.record({ kind: fc.constantFrom(...Object.keys(ACTIONS)), step: fc.nat(20) });
const scripts = fc.record({
  head: fc.record({ body, options: fc.boolean(), cleanup: fc.constantFrom('', 'slow', 'fails') }),
  steps: fc.array(fc.record({ body, looksAt: fc.option(fc.nat(20), { freq: 1 }) }), {
    minLength: 3,
    maxLength: 8,
  }),
  awaitedAt: fc.constantFrom(0, 0, 2, 50),
  actions: fc.array(fc.tuple(fc.nat(8), action), { maxLength: 4 }),
});

/** Enough steps that those after them are in a line. */
function lead(head) {
  for (let step = 0; step < 10; step++) head = head.andThen((value) => value);
  return head;
}

async function play({ head, steps, awaitedAt, actions }, options) {
  const began = now();
  const log = [];
  const note = (what) => void log.push(`${now() - began}: ${what}`);
  const hear = (name, result) =>
    result?.then
      ? result.then(
          (value) => note(`${name} gave ${value}`),
          (error) => note(`${name} threw ${text(error)}`),
        )
      : note(`${name} is ${result}`);
  jest.spyOn(console, 'error').mockImplementation((error) => note(`logged ${text(error)}`));

  const controller = new AbortController();
  const onSuppressed = (error) => note(`suppressed ${text(error)}`);
  let last = future(
    BODIES[head.body]('head'),
    head.options ? { signal: controller.signal, onSuppressed } : undefined,
  );
  if (head.cleanup) last = last.ensure(() => BODIES[head.cleanup]('ensure')());
  last = lead(last);
  const chain = steps.map(
    ({ body, looksAt }, index) =>
      (last = last.andThen((value, signal) => {
        note(`step ${index} got ${value} in ${storage.getStore()}`);
        signal.addEventListener('abort', () => note(`step ${index} aborted`));
        if (looksAt === index + 1 || looksAt === index) hear('own', chain[looksAt]?.state);
        return BODIES[body](`value ${index}`)(signal);
      }, options)),
  );

  at(awaitedAt * 100, () => storage.run('main', () => hear('chain', last)));
  actions.forEach(([hundreds, { kind, step }], index) =>
    at(hundreds * 100 + 10 * (index + 1), () =>
      storage.run(`action ${index}`, () =>
        hear(`${kind} ${index}`, ACTIONS[kind](chain[step % chain.length], note, controller)),
      ),
    ),
  );
  await jest.runAllTimersAsync();
  for (const error of await takeUnhandled()) log.push(`unhandled ${text(error)}`);
  chain.forEach((step, index) => (hear(`state ${index}`, step.state), hear(`end ${index}`, step)));
  await flush();
  return log.sort();
}

const numRuns = Number(process.env.RUNS ?? 1000);

test(
  `${numRuns} random chains do the same either way, whatever is done to their steps`,
  () =>
    fc.assert(
      fc.asyncProperty(scripts, async (script) =>
        expect(await play(script, undefined)).toEqual(await play(script, {})),
      ),
      { seed: Number(process.env.SEED ?? 7), numRuns },
    ),
  30_000 + numRuns * 50,
);

function chainOf(length, step) {
  const chain = [lead(future(() => 0))];
  while (chain.length <= length) chain.push(chain.at(-1).andThen(step));
  return chain;
}

test('a long chain keeps under 150 bytes for a step while it runs', () => {
  const program = `
    import { future } from 'taskloom';
    const heap = () => (gc(), process.memoryUsage().heapUsed);
    const before = heap();
    const step = (n) => n ?? Math.round((heap() - before) / 50_000);
    let chain = future(() => {});
    for (let at = 0; at < 50_000; at++) chain = chain.andThen(step);
    console.log(await chain);`;
  const { stdout } = runNode(['--expose-gc', '--input-type=module', '--eval', program]);
  expect(parseInt(stdout)).toBeLessThan(150);
});

test('a step of a long chain is a Future like any other', async () => {
  const step = Object.freeze(chainOf(3, (n) => n + 1)[2]);
  expect([step instanceof Future, step.constructor, JSON.stringify(step), inspect(step)]).toEqual([
    true,
    Future,
    '{}',
    'Future { idle }',
  ]);
  expect(await step).toBe(2);
});

test('a step in the middle of a long running chain can be awaited, and outlives a cancel of the end', async () => {
  const chain = chainOf(20_000, (n, signal) => (n === 5 ? after(10, 6)(signal) : n + 1));
  const end = watch(chain.at(-1));
  await flush();
  const middle = watch(chain[10]);
  chain.at(-1).cancel('stop');
  await outcome(chain[10]);
  expect([end, middle, chain[3].state, chain[11].state]).toEqual([
    { error: 'stop', at: 0 },
    { value: 10, at: 10 },
    'fulfilled',
    'cancelled',
  ]);
});

test('a step that is awaited while a cancel is on its way down a deep tree gives its own value or the reason', async () => {
  for (let depth = 40; depth < 56; depth++) {
    const chain = chainOf(5, (n, signal) => (n === 1 ? after(10, 2)(signal) : n + 1));
    let seen;
    const look = () => (seen = watch(chain[3]));
    const spy = (signal) => (signal.addEventListener('abort', look), hang(signal));
    let tree = race([future(spy), chain.at(-1)]);
    for (let level = 0; level < depth; level++) tree = future(tree);
    watch(tree);
    await flush();
    tree.cancel('stop');
    await outcome(tree);
    expect([3, 'stop']).toContain(seen.value ?? seen.error);
    expect(chain[4].state).toBe('cancelled');
  }
});

test('a running step that is looked at from deep in a tree goes on', async () => {
  for (let depth = 40; depth < 56; depth++) {
    const chain = chainOf(5, (n, signal) => after(10, n + 1)(signal));
    const end = watch(chain[5]);
    let tree = future(() => chain[3].state);
    for (let level = 0; level < depth; level++) tree = future(tree);
    expect([(await outcome(tree)).value, end.value]).toEqual(['running', 5]);
  }
});

test('a branch from a running chain leaves its end alone', async () => {
  const chain = chainOf(5, (n, signal) => after(10, n + 1)(signal));
  const end = watch(chain[5]);
  await advance(15);
  const branch = await outcome(chain[4].andThen((n) => -n));
  expect([branch.value, end.value]).toEqual([-4, 5]);
});

test("a value that was awaited is not closed by the cancel of its Future's second step", async () => {
  const [, connection] = chainOf(1, (_, signal) => after(10, signal)(signal));
  const [first, second] = [0, 1].map(() => connection.andThen((_, signal) => hang(signal)));
  [first, second].forEach(watch);
  first.cancel();
  await advance(20);
  const signal = await connection;
  second.cancel();
  expect(signal.aborted).toBe(false);
});

test('a step that has its value is fulfilled, however deep the stack on which it is first used', async () => {
  const chain = chainOf(5, (n) => n + 1);
  await chain[5];
  const descend = (depth) =>
    depth > 0 ? void future(() => descend(depth - 1)).start() : chain[2].cancel();
  descend(202);
  expect([chain[2].state, await chain[2]]).toEqual(['fulfilled', 2]);
});

test('a tool that comes later takes the use of a step for nothing new', () => {
  const program = `
    import { sleep } from 'taskloom';
    import { ambient, currentSignal } from 'taskloom/ambient';
    import { debug } from 'taskloom/debug';
    const chain = [sleep(1)];
    while (chain.length < 20) chain.push(chain.at(-1).andThen(() => currentSignal()));
    const watch = debug();
    chain[17].state;
    chain[19].start();
    await ambient(async () => await chain[12]);
    console.log(await chain[13], await chain[19]);
    watch.stop();`;
  expect(runNode(['--input-type=module', '--eval', program])).toEqual({
    status: 0,
    stdout: 'undefined undefined\n',
    stderr: '',
  });
});

test('a later cancel reaches what a failed chain left open, also once a step of it was awaited', async () => {
  let first;
  const chain = chainOf(5, (n, signal) => ((first ??= signal), n < 1 ? 1 : Promise.reject('no')));
  const run = chain[5].orElse((_, signal) => hang(signal));
  watch(run);
  await flush();
  expect((await outcome(chain[3])).error).toBe('no');
  run.cancel();
  expect(first.aborted).toBe(true);
});

test('a retry spares the signal of a chain that was made before it', async () => {
  const signals = [];
  const chain = chainOf(5, (n, signal) => (signals.push(signal), n + 1));
  const attempt = (_, number) =>
    future(() => chain[5]).andThen((n) => (number < 2 ? throwing(n)() : n));
  expect(await outcome(retry(attempt, { delay: 10 }))).toEqual({ value: 5, at: 10 });
  expect(signals.map(({ aborted }) => aborted)).toEqual(Array(5).fill(false));
});

test('a recursive loop of long chains gives its value, and can be cancelled', async () => {
  const loop = (turns) =>
    chainOf(3, (n) => n + 1)[3].andThen((n) =>
      turns > 0 ? loop(turns - 1) : sleep(10).andThen(() => n),
    );
  expect(await outcome(loop(5000))).toEqual({ value: 3, at: 10 });
  expect(await outcome(future(loop(5000), { signal: abortAfter(5) }))).toEqual({
    error: 'expired',
    at: 15,
  });
});

test('a step that is kept holds neither the values nor the callbacks of the others', async () => {
  const refs = [];
  const noted = (object) => (refs.push(new WeakRef(object)), object);
  async function keep(failing) {
    const chain = [lead(future(() => 0))];
    for (let at = 1; at < 8; at++) {
      const step = noted(() => (at === failing ? Promise.reject('no') : at === 4 ? 4 : noted({})));
      chain.push(chain.at(-1).andThen(step));
    }
    await outcome(chain.at(-1));
    return [chain[4]];
  }
  const kept = [...(await keep()), ...(await keep(3))];
  expect([await collectable(...refs), kept.map(({ state }) => state)]).toEqual([
    true,
    ['fulfilled', 'rejected'],
  ]);
});

// This comes last: once `ambient` has been called, no steps share an operation.
test('under a first `ambient`, a cancel of an older chain spares what its finished steps left running', async () => {
  const log = [];
  const chain = chainOf(5, async (n) => {
    const name = `${n} in ${storage.getStore()}`;
    const loser = sleep(1000).ensure(() => log.push(`${name}@${now()}`));
    await Promise.race([loser, wait(10)]);
    return n + 1;
  });
  expect(chain[5].state).toBe('idle');
  const run = ambient(chain[5], { signal: abortAfter(25) });
  at(5, () => storage.run('other', () => chain[2].state));
  expect(await storage.run('main', () => outcome(run))).toEqual({ error: 'expired', at: 25 });
  expect(log).toEqual(['2 in main@25', '0 in main@1000', '1 in main@1010']);
});
