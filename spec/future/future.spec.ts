import { AsyncLocalStorage } from 'node:async_hooks';
import {
  all,
  deferred,
  fromCallback,
  future,
  Future,
  race,
  sequence,
  sleep,
  timeout,
} from 'taskloom';
import {
  advance,
  after,
  anAbortError,
  at,
  failAfter,
  flush,
  hang,
  journal,
  outcome,
  stubborn,
  takeUnhandled,
  throwing,
  useVirtualTime,
  wait,
  watch,
} from '../support/harness';

useVirtualTime();

const boom = new Error('boom');
const leak = new Error('cleanup failed');

describe('a Future', () => {
  test('starts synchronously, and gives native promises', async () => {
    const task = jest.fn(() => 1);
    const run = future(task);
    const promises = [run.then(), run.catch(), run.finally()];
    expect(task).toHaveBeenCalledTimes(1);
    expect(promises.map((each) => each.constructor)).toEqual([Promise, Promise, Promise]);
    expect([
      await Promise.all(promises),
      run instanceof Future,
      promises[0] instanceof Future,
    ]).toEqual([[1, 1, 1], true, false]);
  });

  test('that is cancelled while idle never runs', async () => {
    const task = jest.fn();
    const run = future(task);
    run.cancel(null);
    expect(await run.start().settled()).toEqual({ status: 'rejected', reason: null });
    expect(task).not.toHaveBeenCalled();
  });

  test('does not wait for a plain promise, and suppresses its later failure', async () => {
    const onSuppressed = jest.fn();
    const run = future(wait(100).then(throwing(boom)), { onSuppressed });
    at(5, () => run.cancel());
    expect(await outcome(run)).toEqual({ error: anAbortError, at: 5 });
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });

  test('leaves a lazy thenable alone until it starts', async () => {
    const query = { then: jest.fn((resolve) => resolve('rows')) };
    const run = future(query);
    await flush();
    expect(query.then).not.toHaveBeenCalled();
    expect(await run).toBe('rows');
  });

  test('is cancelled and waited for by `await using`', async () => {
    const block = async () => {
      await using run = future(stubborn(50)).start();
      await wait(10);
      return run.state;
    };
    expect(await outcome(block())).toEqual({ value: 'running', at: 50 });
  });

  test('lets `await using` throw a failed cleanup', async () => {
    const block = async () => {
      await using run = future(hang).ensure(throwing(leak));
      run.start();
    };
    expect((await outcome(block())).error.errors).toEqual([anAbortError, leak]);
  });

  test('that is cancelled while it waits to report a failure suppresses that failure', async () => {
    const onSuppressed = jest.fn();
    const run = all([failAfter(10, boom), stubborn(50)], { onSuppressed });
    at(20, () => run.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 50 });
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });

  test('survives an onSuppressed that throws', async () => {
    const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
    const run = all([throwing(boom), throwing(new Error('second'))], {
      onSuppressed: throwing(leak),
    });
    expect((await outcome(run)).error).toBe(boom);
    expect(logged.mock.calls).toEqual([[leak]]);
  });
});

describe('a shared Future', () => {
  test('goes on until its last consumer has left', async () => {
    const { log, task } = journal();
    const shared = future(task('shared', 100));
    const [a, b] = [future(shared).start(), all([shared, shared]).start()];
    at(10, () => a.cancel());
    at(20, () => b.cancel());
    await advance(20);
    expect(log).toEqual(['+shared@0', 'xshared@20']);
  });

  test('is kept by a running parent that has not reached it', async () => {
    const shared = future(after(50, 'shared'));
    watch(timeout(shared, 10));
    expect(await outcome(sequence([after(20, 'first'), shared]))).toEqual({
      value: ['first', 'shared'],
      at: 50,
    });
  });

  test('survives the cancel of one idle branch while another waits to run', async () => {
    const base = future(() => 1);
    const [a, b] = [base.andThen((n) => n + 1), base.andThen((n) => n + 2)];
    a.cancel();
    expect(await b).toBe(3);
  });

  test('is not kept running by a branch that never starts', async () => {
    const base = future(hang);
    base.andThen(() => {});
    base
      .andThen(() => {})
      .start()
      .cancel();
    expect(base.state).toBe('cancelled');
  });

  test('is cancelled, and waited for, by its only parent even if that never started', async () => {
    const child = future(stubborn(30)).start();
    expect(await outcome(all([child], { signal: AbortSignal.abort('stop') }))).toEqual({
      error: 'stop',
      at: 30,
    });
    expect(child.state).toBe('cancelled');
  });

  test('that fails before its idle parent starts is no unhandled rejection', async () => {
    const recovered = future(throwing(boom))
      .start()
      .orElse(() => 'recovered');
    expect(await takeUnhandled()).toEqual([]);
    expect(await recovered).toBe('recovered');
  });

  test('has its failure reported once, by the consumer that it reaches first', async () => {
    const [shared, onSuppressed] = [future(failAfter(10, boom)), jest.fn()];
    expect((await outcome(race([shared, shared.andThen(hang)], { onSuppressed }))).error).toBe(
      boom,
    );
    expect(onSuppressed).not.toHaveBeenCalled();
  });

  test('resumes each consumer in its own async context', async () => {
    const storage = new AsyncLocalStorage();
    const { future: gate, resolve } = deferred();
    const runs = ['a', 'b'].map((name) =>
      storage.run(name, () => gate.andThen(() => storage.getStore()).start()),
    );
    storage.run('producer', resolve);
    expect(await all(runs)).toEqual(['a', 'b']);
    storage.disable();
  });
});

describe('a chain', () => {
  test('runs its steps in order, whether they give a value, a promise or a Future', async () => {
    const { log, note } = journal();
    const run = future(after(10, 1))
      .andThen((n) => n + 1)
      .andThen((n, signal) => after(10, n + 1)(signal))
      .tap((n) => sleep(10).andThen(() => note(`tap ${n}`)))
      .orElse(() => note('never'))
      .ensure(() => wait(10).then(() => note('cleanup')));
    expect(await outcome(run)).toEqual({ value: 3, at: 40 });
    expect(log).toEqual(['tap 3@30', 'cleanup@40']);
  });

  test('passes a failure by its steps to orElse', async () => {
    const step = jest.fn();
    expect(
      await future(throwing(boom))
        .andThen(step)
        .tap(step)
        .orElse((error) => error),
    ).toBe(boom);
    expect(step).not.toHaveBeenCalled();
  });

  test.each([
    ['its source', (source) => source],
    ['a child of its source', (source) => timeout(all([source]), 100)],
  ])('does not recover from the cancellation of %s', async (_, wrap) => {
    const [source, recover] = [future(hang), jest.fn()];
    const run = wrap(source).orElse(recover);
    at(5, () => source.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 5 });
    expect([run.state, recover.mock.calls]).toEqual(['cancelled', []]);
  });

  test('recovers from an AbortError that is not its own', async () => {
    expect(
      await future(throwing(new DOMException('', 'AbortError'))).orElse(() => 'recovered'),
    ).toBe('recovered');
  });

  test('is covered to its end by the options of its head', async () => {
    const [controller, onSuppressed] = [new AbortController(), jest.fn()];
    const run = future(after(10), { signal: controller.signal, onSuppressed })
      .ensure(() => {})
      .andThen((_, signal) => hang(signal).catch(throwing(boom)));
    at(20, () => controller.abort('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 20 });
    expect(onSuppressed.mock.calls).toEqual([[boom]]);
  });

  test('owes nothing to the signal of a Future that had already finished', async () => {
    const controller = new AbortController();
    const config = future(() => 1, { signal: controller.signal });
    await config;
    controller.abort();
    expect(await config.andThen((n) => n + 1)).toBe(2);
  });

  test('aborts what an earlier step left open, unless someone else has that value', async () => {
    const [own, shared] = [future((signal) => signal), future((signal) => signal)];
    const runs = [own, shared].map((source) => source.andThen((_, signal) => hang(signal)).start());
    watch(shared);
    await flush();
    for (const run of runs) run.cancel();
    expect([(await own).aborted, (await shared).aborted]).toEqual([true, false]);
  });

  test('never hands an aborted signal to a recovery', async () => {
    const run = timeout(hang, 10).orElse((_, signal) => signal.aborted);
    expect(await outcome(run)).toEqual({ value: false, at: 10 });
  });

  test('cleans up in its own async context, whoever cancels an earlier step', async () => {
    const [storage, cleanup] = [new AsyncLocalStorage(), jest.fn(() => storage.getStore())];
    const middle = future(hang).andThen(hang);
    const run = storage.run('owner', () => middle.andThen(hang).ensure(cleanup).start());
    storage.run('other', () => middle.cancel());
    await run.settled();
    storage.disable();
    expect(cleanup).toHaveLastReturnedWith('owner');
  });

  test('of 100,000 steps passes a failure on', async () => {
    let chain = future(throwing(boom));
    for (let step = 0; step < 100_000; step++) chain = chain.andThen(hang);
    await expect(chain).rejects.toBe(boom);
  });

  test('of 100,000 steps finishes', async () => {
    let chain = future(() => 0);
    for (let step = 0; step < 100_000; step++) chain = chain.andThen((n) => n + 1);
    expect(await chain).toBe(100_000);
  });

  test.each(['idle', 'running'])('of 100,000 steps is cancelled while %s', async (state) => {
    const head = future(hang);
    let chain = head;
    for (let step = 0; step < 100_000; step++) chain = chain.andThen(() => {});
    if (state === 'running') chain.start();
    expect(head.state).toBe(state);
    chain.cancel('stop');
    expect(head.state).toBe('cancelled');
    await expect(chain).rejects.toBe('stop');
  });

  test('that is long and started inside a task keeps its own async context', async () => {
    const storage = new AsyncLocalStorage();
    let chain = future(() => storage.getStore());
    for (let step = 0; step < 500; step++) chain = chain.andThen((value) => value);
    expect(await future(() => storage.run('inner', () => chain.start()))).toBe('inner');
    storage.disable();
  });

  test('of 20,000 async functions that pass their signal on is cancelled', async () => {
    let deepest;
    const descend = (depth, signal) =>
      future(async (own) => (depth ? await descend(depth - 1, own) : hang((deepest = own))), {
        signal,
      });
    const run = descend(20_000).start();
    await flush();
    run.cancel('stop');
    expect(deepest.reason).toBe('stop');
    await expect(run).rejects.toBe('stop');
  });
});

describe('ensure', () => {
  test('runs after the work has stopped, and is awaited, also when cancelled', async () => {
    const { log, note } = journal();
    const run = future(stubborn(20)).ensure(() => (note('cleanup'), wait(10)));
    at(5, () => run.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 30 });
    expect(log).toEqual(['cleanup@20']);
  });

  test('runs if the head of an awaited chain has an aborted signal, and not if it never starts', async () => {
    const [awaited, idle] = [jest.fn(), jest.fn()];
    await future(hang, { signal: AbortSignal.abort() }).ensure(awaited).andThen(hang).settled();
    future(hang).ensure(idle).cancel();
    await flush();
    expect([awaited.mock.calls.length, idle.mock.calls.length]).toEqual([1, 0]);
  });

  test('rejects with its own error after a success, and with both after a failure', async () => {
    await expect(future(() => 1).ensure(throwing(leak))).rejects.toBe(leak);
    const { error } = await outcome(future(throwing(boom)).ensure(throwing(leak)));
    expect([error.name, error.errors]).toEqual(['AggregateError', [boom, leak]]);
  });

  test('that fails after a cancel rejects the whole chain', async () => {
    const run = future(hang).ensure(throwing(leak)).andThen(hang).tap(hang);
    at(5, () => run.cancel('stop'));
    expect((await outcome(run)).error.errors).toEqual(['stop', leak]);
  });

  test('that fails in a loser is suppressed', async () => {
    const onSuppressed = jest.fn();
    await outcome(race([future(hang).ensure(throwing(leak)), after(5)], { onSuppressed }));
    expect(onSuppressed.mock.calls.map(([{ errors }]) => errors)).toEqual([[anAbortError, leak]]);
  });
});

describe('deferred', () => {
  test('keeps its first outcome, even before it is awaited', async () => {
    const [kept, failed] = [deferred(), deferred()];
    kept.resolve(1);
    kept.resolve(2);
    kept.future.cancel();
    failed.reject(boom);
    expect(await takeUnhandled()).toEqual([]);
    expect([await kept.future, kept.signal.aborted]).toEqual([1, false]);
    await expect(failed.future).rejects.toBe(boom);
  });

  test('tells the producer of a cancel, awaited or not', () => {
    const controller = new AbortController();
    const [plain, linked] = [deferred(), deferred({ signal: controller.signal })];
    plain.future.cancel('a');
    controller.abort('b');
    expect([plain.signal.reason, linked.signal.reason]).toEqual(['a', 'b']);
  });

  test('follows a Future as its child', async () => {
    const [{ future: outer, resolve }, child] = [deferred(), future(hang)];
    resolve(child);
    resolve('ignored');
    at(5, () => outer.cancel('stop'));
    expect(await outcome(outer)).toEqual({ error: 'stop', at: 5 });
    expect(child.state).toBe('cancelled');
  });
});

describe('fromCallback', () => {
  test('settles by its callbacks or a throw, without calling onCancel', async () => {
    const onCancel = jest.fn();
    expect(await fromCallback((resolve) => (resolve(1), onCancel))).toBe(1);
    await expect(fromCallback((_, reject) => (reject(boom), onCancel))).rejects.toBe(boom);
    await expect(fromCallback(throwing(boom))).rejects.toBe(boom);
    expect(onCancel).not.toHaveBeenCalled();
  });

  test('awaits onCancel, which gets the reason, and suppresses its failure', async () => {
    const [onCancel, onSuppressed] = [jest.fn(() => wait(10).then(throwing(leak))), jest.fn()];
    const run = fromCallback(() => onCancel, { onSuppressed });
    at(5, () => run.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 15 });
    expect([onCancel.mock.calls, onSuppressed.mock.calls]).toEqual([[['stop']], [[leak]]]);
  });

  test('hears a cancel from inside the registration', async () => {
    const onCancel = jest.fn();
    const run = fromCallback(() => (run.cancel('stop'), onCancel));
    await expect(run).rejects.toBe('stop');
    expect(onCancel).toHaveBeenCalledTimes(1);
  });

  test('does not wait for a promise that it was resolved with', async () => {
    const run = fromCallback((resolve) => resolve(new Promise(() => {})));
    at(5, () => run.cancel('stop'));
    expect(await outcome(run)).toEqual({ error: 'stop', at: 5 });
  });
});
