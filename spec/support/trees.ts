// Random trees of combinators and graphs, and a world that records what their tasks do.
import fc from 'fast-check';
import * as loom from 'taskloom';
import { merge, stream } from 'taskloom/stream';
import { hang, wait } from './harness';

const int = (min, max) => fc.integer({ min, max });
const concurrency = ({ k }) => [1, 2, Infinity][k % 3];
const asTask = (work) => (typeof work === 'function' ? work : () => work);

/**
 * Each makes work from a node's numbers, `k` and `ms`, and `kids`: functions that each make the work
 * of one child. Work that starts at its call is wrapped in a task.
 */
const kinds = {
  future: (_, [a]) => loom.future(a()),
  andThen: (_, [a, b = a]) =>
    loom.future(a()).andThen((value, signal) => loom.all([() => value, () => asTask(b())(signal)])),
  steps: (_, kids) =>
    kids.reduce(
      (chain, kid) => chain.andThen((_, signal) => asTask(kid())(signal)),
      loom.future(() => {}),
    ),
  tap: (_, [a, b = a]) => loom.future(a()).tap((_, signal) => asTask(b())(signal)),
  orElse: (_, [a, b = a], world) =>
    loom.future(a()).orElse((error, signal) => (world.handle(error), asTask(b())(signal))),
  ensure(node, [a], world) {
    const resource = world.resource();
    const work = a();
    return loom
      .future((signal) => (resource.open(), asTask(work)(signal)))
      .ensure(() => resource.close(node));
  },
  all: (node, kids) =>
    loom.all(
      kids.map((kid) => kid()),
      { concurrency: concurrency(node) },
    ),
  sequence: (_, kids) => loom.sequence(kids.map((kid) => kid())),
  map: (node, kids) =>
    loom.map(kids, (kid, signal) => asTask(kid())(signal), { concurrency: concurrency(node) }),
  allSettled: (node, kids, world) =>
    world.absorbing(
      loom.allSettled(
        kids.map((kid) => kid()),
        { ...world.race, timeout: node.k > 2 ? node.ms : undefined },
      ),
    ),
  race: (_, kids, world) =>
    loom.race(
      kids.map((kid) => kid()),
      world.race,
    ),
  any: (node, kids, world) =>
    loom.any(
      kids.map((kid) => kid()),
      {
        ...world.race,
        concurrency: concurrency(node),
        stagger: node.k > 3 ? node.ms : undefined,
        accept: node.ms % 2 ? () => wait(1).then(() => true) : undefined,
      },
    ),
  timeout: ({ ms }, [a], world) => loom.timeout(a(), ms, world.race),
  retry: ({ k, ms }, [a], world) =>
    loom.retry((signal) => asTask(a())(signal), {
      ...world.race,
      attempts: 2,
      delay: ms,
      timeout: k > 2 ? ms + 1 : undefined,
      onRetry: world.handle,
    }),
  shared(_, [a, b = a], world) {
    const shared = loom.future(a());
    world.hasShared = true;
    return loom.race([shared, shared.andThen((_, signal) => asTask(b())(signal))], world.race);
  },
  awaited:
    (_, [a], world) =>
    async (signal) =>
      await loom.future(a(), { signal, onSuppressed: world.suppress }),
  scope: (node, [a, ...rest], world) =>
    loom.scope((signal, { spawn, use }) => {
      const resource = world.resource();
      use(
        () => wait(node.ms).then(resource.open),
        () => resource.close(node),
      );
      rest.forEach((kid, at) => spawn(kid(), { background: (node.k + at) % 2 === 0 }));
      return asTask(a())(signal);
    }),
  limiter: (node, kids) => () => {
    const limit =
      node.k > 2
        ? loom.rateLimit({ limit: 1, per: node.ms + 1 })
        : loom.concurrencyLimit(concurrency(node));
    return loom.future(() => loom.all(kids.map((kid) => limit(kid()))));
  },
  stream: (node, kids) =>
    merge([stream(kids), []])
      .mapAsync((kid, signal) => asTask(kid())(signal), {
        concurrency: concurrency(node),
        ordered: node.k > 2,
      })
      .toArray(),
  graph(node, kids, world) {
    const tasks = kids.map((kid, at) => {
      const bit = (n) => (node.ms >> n) & 1;
      return {
        id: `${at}`,
        needs: kids.slice(0, at).flatMap((_, need) => (bit(need + at - 1) ? `${need}` : [])),
        run: (_, signal) => asTask(kid())(signal),
        timeout: node.k === at ? node.ms : undefined,
        undo: (value) => (value && world.undone.push(value), wait(1)),
        fallback: node.k === 5 - at ? world.handle : undefined,
      };
    });
    return loom
      .graphFrom(tasks)
      .run({ ...world.race, concurrency: concurrency(node), keepGoing: node.k > 2 });
  },
};

const behaviours = {
  succeed: (ms, signal, value) => wait(ms, signal).then(value),
  fail: (ms, signal, _, fail) => wait(ms, signal).then(fail),
  hang: (_, signal) => hang(signal),
  ignoreAndSucceed: (ms, _, value) => wait(ms).then(value),
  ignoreAndFail: (ms, _, __, fail) => wait(ms).then(fail),
  failOnAbort: (_, signal, __, fail) => hang(signal).catch(fail),
  returnAtOnce: (_, __, value) => value(),
  throwAtOnce: (_, __, ___, fail) => fail(),
};

export const trees = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4 },
    fc.record({
      leaf: fc.constantFrom(...Object.keys(behaviours), 'succeed', 'succeed', 'returnAtOnce'),
      ms: int(0, 9),
      wrapped: fc.boolean(),
    }),
    {
      weight: 2,
      arbitrary: fc.record({
        kind: fc.constantFrom(...Object.keys(kinds)),
        k: int(0, 5),
        ms: int(0, 9),
        kids: fc.array(tie('tree'), { minLength: 1, maxLength: 3 }),
      }),
    },
  ),
})).tree;

/** Builds trees, and records each run of a leaf, each error and each resource. */
export class World {
  runs = [];
  thrown = [];
  handled = [];
  suppressed = [];
  undone = [];
  resources = [];
  absorbers = [];
  hasShared = false;

  /** In a `patient` world even races wait for their losers. */
  constructor(patient) {
    this.race = patient ? { grace: Infinity } : {};
  }

  handle = (error) => void this.handled.push(error);
  suppress = (error) => void this.suppressed.push(error);
  absorbing = (future) => (this.absorbers.push(future), future);

  fail = () => {
    throw (this.thrown[this.thrown.length] = new Error(`error ${this.thrown.length}`));
  };

  resource() {
    const counts = { opened: 0, closed: 0 };
    this.resources.push(counts);
    return {
      open: () => void counts.opened++,
      close: ({ k, ms }) => (counts.closed++, wait(ms).then(k === 0 ? this.fail : undefined)),
    };
  }

  build(node) {
    if (node.kind)
      return kinds[node.kind](
        node,
        node.kids.map((kid) => () => this.build(kid)),
        this,
      );
    const runs = [];
    const task = (signal) => {
      const run = {
        signal,
        startedAborted: signal.aborted,
        running: true,
        repeats: runs.push(0) - 1,
      };
      const stop = () => (run.running = false);
      this.runs.push(run);
      let result;
      try {
        return (result = behaviours[node.leaf](node.ms, signal, () => ({ run }), this.fail));
      } finally {
        if (result?.then) result.then(stop, stop);
        else stop();
      }
    };
    return node.wrapped ? loom.future(task) : task;
  }
}

/** Everything that can be reached from a value or error, without going into a leaf's result. */
export function reachable(value, found = new Set()) {
  if (typeof value !== 'object' || value === null || found.has(value)) return found;
  found.add(value);
  const inside =
    value instanceof Error
      ? [value.errors, value.name !== 'AbortError' && value.cause]
      : value.run
        ? []
        : Object.values(value);
  for (const each of inside) reachable(each, found);
  return found;
}
