// The ten rules of docs/rules.md, checked on every export that returns a Future.
import { AsyncLocalStorage } from 'node:async_hooks';
import * as loom from 'taskloom';
import {
  advance,
  after,
  anAbortError,
  at,
  collectable,
  failAfter,
  flush,
  hang,
  listenerCount,
  outcome,
  stubborn,
  takeUnhandled,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from './support/harness';
import {
  awaitedUnderAmbient,
  others,
  underAmbient,
  withoutTask,
  withTask,
} from './support/subjects';

useVirtualTime();

const reason = { why: 'a reason need not be an Error' };
const boom = new Error('boom');
const same = (value) => value;

async function microtasks(count) {
  for (let tick = 0; tick < count; tick++) await undefined;
}

const plainAndAmbient = (subjects, convert) => [
  ...Object.entries(subjects),
  ...Object.entries(subjects).map(([name, each]) => [`${name}, under ambient`, convert(each)]),
];

test('every export is accounted for', () => {
  const covered = [...Object.keys(withTask), ...Object.keys(withoutTask), ...others];
  expect(Object.keys(loom).filter((name) => !covered.includes(name))).toEqual([]);
});

describe.each(plainAndAmbient(withTask, underAmbient))('%s', (_name, subject) => {
  const { make, eager, absorbs, value: valueIn = same, error: errorIn = same } = subject;
  const failureOf = (seen) => (absorbs ? absorbs(seen.value) : errorIn(seen.error));

  test(`1: it ${eager ? 'starts at the call' : 'waits to be started'}, and runs once`, async () => {
    const task = jest.fn(after(10, 'value'));
    const run = make(task);
    await advance(0);
    expect([run.state, task.mock.calls.length]).toEqual(eager ? ['running', 1] : ['idle', 0]);
    expect(run.start()).toBe(run);
    const [one, two] = [watch(run), await outcome(run)];
    expect([valueIn(one.value), one.at, two.value]).toEqual(['value', 10, one.value]);
    expect([run.state, task.mock.calls.length]).toEqual(['fulfilled', 1]);
  });

  test('2: with an aborted signal no task is called', async () => {
    const task = jest.fn();
    const run = make(task, { signal: AbortSignal.abort(reason) });
    expect((await outcome(run)).error).toBe(reason);
    expect(run.state).toBe('cancelled');
    expect(task).not.toHaveBeenCalled();
  });

  test.each(['cancel', 'signal', 'parent'])(
    '2: the reason of a %s reaches the task at once',
    async (way) => {
      const controller = new AbortController();
      const task = jest.fn(hang);
      const run = make(task, { signal: controller.signal });
      const outer = way === 'parent' ? loom.all([run]) : run;
      const seen = watch(outer);
      await advance(5);
      if (way === 'signal') controller.abort(reason);
      else outer.cancel(reason);
      expect(task.mock.calls[0][0].reason).toBe(reason);
      await flush();
      expect(seen.error).toBe(reason);
      expect(run.state).toBe('cancelled');
    },
  );

  test('2: a Future that the task returns is a child', async () => {
    const child = loom.future(hang);
    const run = make(() => child);
    at(5, () => run.cancel(reason));
    expect(await outcome(run)).toEqual({ error: reason, at: 5 });
    expect((await child.settled()).reason).toBe(reason);
  });

  test('2: a child that is also awaited goes on', async () => {
    const child = loom.future(after(10, 'value'));
    const seen = watch(child);
    const run = make(() => child);
    at(5, () => run.cancel(reason));
    expect(await outcome(run)).toEqual({ error: reason, at: 5 });
    expect(seen).toEqual({ value: 'value', at: 10 });
  });

  test.each([
    ['succeeds', async () => 'value'],
    ['fails', () => Promise.reject(boom)],
    ['returns a Future', () => loom.future(async () => 'value')],
  ])('3: a cancel at any microtask wins until the end, when the task %s', async (_, body) => {
    const states = new Set();
    for (let offset = 0; offset < 60; offset++) {
      const task = jest.fn(body);
      const controller = new AbortController();
      const run = make(task, { signal: controller.signal });
      const seen = watch(run);
      jest.advanceTimersByTime(0);
      if (offset > 0) await microtasks(offset);
      const [state, calls] = [run.state, task.mock.calls.length];
      run.cancel(reason);
      run.cancel(new Error('too late'));
      await advance(0);
      states.add(state === 'running' ? 'running' : 'ended');
      expect(seen.at).toBe(0);
      expect(seen.error === reason).toBe(state === 'running');
      expect(run.state).toBe(state === 'running' ? 'cancelled' : state);
      expect(task).toHaveBeenCalledTimes(calls);
      expect(listenerCount(controller.signal)).toBe(0);
    }
    expect([...states]).toEqual(['running', 'ended']);
  });

  test('3: the default reason is an AbortError', async () => {
    const run = make(hang);
    at(5, () => run.cancel());
    const { error } = await outcome(run);
    expect(error).toBeInstanceOf(Error);
    expect(error).toEqual(anAbortError);
  });

  test.each(eager ? ['signal'] : ['cancel', 'signal'])(
    '3: a %s from inside the task wins over its value',
    async (way) => {
      const controller = new AbortController();
      const child = jest.fn();
      const run = make(
        () => {
          if (way === 'signal') controller.abort(reason);
          else run.cancel(reason);
          return loom.future(child);
        },
        { signal: controller.signal },
      );
      expect((await outcome(run)).error).toBe(reason);
      expect(child).not.toHaveBeenCalled();
    },
  );

  test('3: a cancel from an abort listener changes nothing', async () => {
    const run = make((signal) => {
      signal.addEventListener('abort', () => run.cancel(new Error('second')));
      return hang(signal);
    });
    at(5, () => run.cancel(reason));
    expect(await outcome(run)).toEqual({ error: reason, at: 5 });
  });

  test.each([
    [undefined, 100],
    [0, 5],
    [30, 35],
    [500, 100],
  ])(
    '4: with grace %s, a task that ignores its signal is waited for until %d',
    async (grace, end) => {
      const run = make(stubborn(100, 'value'), { grace });
      at(5, () => run.cancel(reason));
      expect(await outcome(run)).toEqual({ error: reason, at: end });
    },
  );

  test('5: the signal of the task whose result it returns is never aborted', async () => {
    const controller = new AbortController();
    const task = jest.fn(after(10, 'value'));
    const run = make(task, { signal: controller.signal });
    expect(valueIn((await outcome(run)).value)).toBe('value');
    run.cancel();
    controller.abort();
    expect([run.state, task.mock.calls[0][0].aborted]).toEqual(['fulfilled', false]);
  });

  test('6: a failure arrives by identity, and is not also suppressed', async () => {
    const onSuppressed = jest.fn();
    expect(failureOf(await outcome(make(failAfter(10, boom), { onSuppressed })))).toBe(boom);
    expect(onSuppressed).not.toHaveBeenCalled();
  });

  test.each([0, Infinity])(
    '6: with grace %d, an error after the cancel is suppressed once',
    async (grace) => {
      const onSuppressed = jest.fn();
      const run = make(() => wait(10).then(throwing(boom)), { onSuppressed, grace });
      at(5, () => run.cancel(reason));
      expect((await outcome(run)).error).toBe(reason);
      expect(onSuppressed.mock.calls).toEqual([[boom]]);
    },
  );

  test('6: a cancellation is neither suppressed nor unhandled, even if the task renames it', async () => {
    const onSuppressed = jest.fn();
    const renamed = (signal) => hang(signal).catch(throwing(new DOMException('', 'AbortError')));
    const runs = [hang, renamed].map((task) => make(task, { onSuppressed }).start());
    await advance(5);
    for (const run of runs) run.cancel(reason);
    expect(await takeUnhandled()).toEqual([]);
    expect(onSuppressed).not.toHaveBeenCalled();
  });

  test('6: a failure with no consumer is one unhandled rejection', async () => {
    make(failAfter(10, boom)).start();
    await advance(10);
    expect((await takeUnhandled()).map(errorIn)).toEqual(absorbs ? [] : [boom]);
  });

  test('7: many on one signal add one listener, and leave none and no warning', async () => {
    const { signal } = new AbortController();
    const careless = (own) => {
      for (let count = 0; count < 12; count++) own.addEventListener('abort', () => {});
      return wait(10);
    };
    const runs = Array.from({ length: 30 }, () => make(careless, { signal }).start());
    await advance(5);
    expect(listenerCount(signal)).toBe(1);
    await outcome(Promise.all(runs));
    expect(listenerCount(signal)).toBe(0);
  });

  test('7: a long-lived signal or Future keeps nothing of it', async () => {
    const { signal } = new AbortController();
    const longLived = loom.deferred();
    watch(longLived.future);
    const refs = await (async () => {
      const [value, error, onSuppressed] = [{}, {}, () => {}];
      const cancelled = make(() => longLived.future, { signal, onSuppressed });
      at(5, () => cancelled.cancel(error));
      await outcome(Promise.allSettled([cancelled, make(() => value, { signal })]));
      return [value, error, onSuppressed].map((each) => new WeakRef(each));
    })();
    expect(await collectable(...refs)).toBe(true);
    expect([signal.aborted, longLived.future.state]).toEqual([false, 'running']);
  });

  const deep = subject.depth ?? 3000;
  test(`8: nested ${deep.toLocaleString('en')} deep, it starts and cancels`, async () => {
    let deepest;
    const nested = (depth) =>
      make((signal) => (depth === 0 ? hang((deepest = signal)) : nested(depth - 1)));
    const run = nested(deep);
    const seen = watch(run);
    while (!deepest) await jest.advanceTimersByTimeAsync(subject.timed ? 1 : 0);
    run.cancel(reason);
    expect(deepest.reason).toBe(reason);
    await flush();
    expect(seen.error).toBe(reason);
  });

  test('9: the task sees the async context of its caller', async () => {
    const storage = new AsyncLocalStorage();
    const seen = [];
    const runs = ['a', 'b'].map((name) =>
      storage.run(name, () => make(() => seen.push(storage.getStore())).start()),
    );
    await outcome(Promise.all(runs));
    storage.disable();
    expect(seen).toEqual(['a', 'b']);
  });

  test('10: a synchronous throw is a rejection', async () => {
    expect(failureOf(await outcome(make(throwing(boom))))).toBe(boom);
  });

  test('10: bad options are refused at the call', async () => {
    const task = jest.fn();
    expectRefusals((options) => make(task, options));
    await advance(0);
    expect(task).not.toHaveBeenCalled();
  });
});

describe.each(plainAndAmbient(withoutTask, awaitedUnderAmbient))('%s', (_name, make) => {
  test('1: it waits to be started', async () => {
    const [run, finish] = make();
    await advance(100);
    expect(run.state).toBe('idle');
    at(10, finish);
    expect(await outcome(run)).toEqual({ value: undefined, at: 110 });
  });

  test('2: an aborted signal rejects it', async () => {
    const [run] = make({ signal: AbortSignal.abort(reason) });
    expect(await outcome(run)).toEqual({ error: reason, at: 0 });
  });

  test.each(['cancel', 'signal', 'parent'])('3: a %s at any microtask rejects it', async (way) => {
    for (let offset = 0; offset < 5; offset++) {
      const controller = new AbortController();
      const [run, finish] = make({ signal: controller.signal });
      const outer = (way === 'parent' ? loom.all([run]) : run).start();
      if (offset > 0) await microtasks(offset);
      if (way === 'signal') controller.abort(reason);
      else outer.cancel(reason);
      finish();
      await flush();
      expect([run.state, jest.getTimerCount(), listenerCount(controller.signal)]).toEqual([
        'cancelled',
        0,
        0,
      ]);
      await expect(outer).rejects.toBe(reason);
    }
  });

  test('7: many on one signal add one listener, and leave none', async () => {
    const { signal } = new AbortController();
    const runs = Array.from({ length: 30 }, () => make({ signal }));
    for (const [run, finish] of runs) at(10, finish, run.start());
    expect(listenerCount(signal)).toBe(1);
    await advance(10);
    expect(listenerCount(signal)).toBe(0);
  });

  test('10: bad options are refused at the call', () => expectRefusals(make));
});

function expectRefusals(make) {
  expect(() => make({ signal: new AbortController() })).toThrow(
    new TypeError('signal must be an AbortSignal, got an AbortController'),
  );
  expect(() => make({ grace: -1 })).toThrow(
    new RangeError('grace must be a number of milliseconds, 0 or more, got -1'),
  );
  expect(() => make({ onSuppressed: 'log' })).toThrow(
    new TypeError('onSuppressed must be a function, got "log"'),
  );
}
