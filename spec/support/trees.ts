// Random trees of combinators and graphs, and a world that records what their tasks do.
import fc from 'fast-check';
import * as loom from 'taskloom';
import { currentSignal } from 'taskloom/ambient';
import { merge, stream } from 'taskloom/stream';
import { hang, now, wait } from './harness';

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
    const resource = world.resource(node);
    return loom
      .future((signal) => (resource.open(), asTask(a())(signal)))
      .ensure(() => resource.close());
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
      await loom.future(a(), world.passOn(signal)),
  scope: (node, [a, ...rest], world) =>
    loom.scope((signal, { spawn, use }) => {
      const resource = world.resource(node);
      use(
        () => wait(node.ms).then(resource.open),
        () => resource.close(),
      );
      rest.forEach((kid, at) => spawn(kid(), { background: (node.k + at) % 2 === 0 }));
      return asTask(a())(signal);
    }),
  use: (node, [a, b], world) =>
    loom.scope((signal, { use }) => {
      const acquired = use(a(), (value) => world.cleanUp('released', node, value));
      return b ? acquired.andThen(() => asTask(b())(signal)) : acquired;
    }),
  limiter: (node, kids) => () => {
    const limit =
      node.k > 2
        ? loom.rateLimit({ limit: 1, per: node.ms + 1 })
        : loom.concurrencyLimit(concurrency(node));
    return loom.future(() => loom.all(kids.map((kid) => limit(kid()))));
  },
  combined: (node, kids) => () => {
    const total = loom.concurrencyLimit(concurrency(node));
    const limit = loom.keyedLimit((key) =>
      key === 2
        ? loom.circuitBreaker()
        : loom.combineLimits([total, loom.rateLimit({ limit: 1, per: node.ms + 1 })]),
    );
    return loom.future(() =>
      loom.all(kids.map((kid, at) => limit(kid(), { key: (node.k * at) % 3, priority: at }))),
    );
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
        undo: (value) => (
          value && world.undone.push(value),
          world.cleanUp('undone', kid.node, value)
        ),
        retry:
          node.k === at + 3 ? { attempts: 2, delay: node.ms, onRetry: world.handle } : undefined,
        fallback: node.k === 5 - at ? world.handle : undefined,
      };
    });
    return loom.graphFrom(tasks.map((task, at) => world.taskOf(task, kids[at].node))).run({
      ...world.race,
      concurrency: concurrency(node),
      keepGoing: node.k > 2,
      checkpoint: node.k % 2 ? world.checkpoint(node) : undefined,
    });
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

/** Trees of the given leaves. Each node also has the fields of `more`. */
export const treesOf = (leaves, more = {}) =>
  fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      fc.record({
        ...more,
        leaf: fc.constantFrom(...leaves),
        k: int(0, 5),
        ms: int(0, 9),
        wrapped: fc.boolean(),
      }),
      {
        weight: 2,
        arbitrary: fc.record({
          ...more,
          kind: fc.constantFrom(...Object.keys(kinds)),
          k: int(0, 5),
          ms: int(0, 9),
          kids: fc.array(tie('tree'), { minLength: 1, maxLength: 3 }),
        }),
      },
    ),
  })).tree;

export const trees = treesOf([
  ...Object.keys(behaviours),
  'callback',
  'succeed',
  'succeed',
  'returnAtOnce',
]);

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
  /** Each call of a cleanup, release, undo or `onCancel`. */
  cleanups = [];
  /** The errors among `thrown` that come from those. */
  cleanupErrors = [];
  stores = [];

  /** In a `patient` world even races wait for their losers. */
  constructor(patient) {
    this.race = patient ? { grace: Infinity } : {};
  }

  handle = (error) => void this.handled.push(error);
  suppress = (error) => void this.suppressed.push(error);
  absorbing = (future) => (this.absorbers.push(future), future);

  taskOf = (task) => task;
  passOn = (signal) => ({ signal, onSuppressed: this.suppress });

  counts = new Map();
  /** Names that two runs of one tree have in common, if its nodes have ids. */
  nameOf(what, { id }) {
    const name = `${what} ${id}`;
    return `${name}#${this.counts.set(name, (this.counts.get(name) ?? 0) + 1).get(name)}`;
  }

  fail(name) {
    throw (this.thrown[this.thrown.length] = new Error(name));
  }

  /** Takes a while, and now and then fails. */
  cleanUp(what, node, value) {
    this.cleanups.push({ what, node, value, at: now() });
    return wait(node.ms).then(() => {
      if (node.k > 0) return;
      const error = new Error(`not ${what} ${node.id}`);
      this.cleanupErrors.push(error);
      this.thrown.push(error);
      throw error;
    });
  }

  resource(node) {
    const counts = { opened: 0, closed: 0 };
    this.resources.push(counts);
    return {
      open: () => void counts.opened++,
      close: () => (counts.closed++, this.cleanUp('closed', node)),
    };
  }

  checkpoint(node) {
    return (this.stores[this.stores.length] = { store: new Map(), key: this.nameOf('run', node) });
  }

  /** A callback API that answers whether or not it has been cancelled. */
  callback(node) {
    return loom.fromCallback((resolve) => {
      setTimeout(resolve, 2 * node.ms + 1, { answer: this.nameOf('callback', node) });
      return () => this.cleanUp('cancelled', node);
    });
  }

  build(node) {
    if (node.kind)
      return kinds[node.kind](
        node,
        node.kids.map((kid) => Object.assign(() => this.build(kid), { node: kid })),
        this,
      );
    if (node.leaf === 'callback') return this.callback(node);
    const runs = [];
    const task = (signal) => {
      const run = {
        name: this.nameOf('leaf', node),
        node,
        signal,
        startedAborted: signal.aborted,
        running: true,
        repeats: runs.push(0) - 1,
      };
      const stop = () => (run.running = false);
      this.runs.push(run);
      let result;
      try {
        return (result = behaviours[node.leaf](
          node.ms,
          signal,
          () => ({ run }),
          () => this.fail(run.name),
        ));
      } finally {
        if (result?.then) result.then(stop, stop);
        else stop();
      }
    };
    return node.wrapped ? loom.future(task) : task;
  }
}

/** For trees below `ambient`. Each node is an async function that awaits its work, and gets no signal. */
export class AmbientWorld extends World {
  passOn = () => undefined;

  build(node) {
    let work;
    return async () => {
      work ??= super.build(node);
      return await (typeof work === 'function' ? work(currentSignal()) : work);
    };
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
