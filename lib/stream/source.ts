import { hasMethod, isObject, refuse } from '../support/check.js';
import { TaskSignal } from '../support/task-signal.js';
import { future, operation, type Future } from '../future/future.js';
import { callSource } from '../kernel/index.js';
import { after, follow, open, produce, type Downstream, type Producer } from './core.js';
import { iteratorOf, pump } from './iterate.js';

/** Many values: a Stream, a Node or web stream, or any other iterable. */
export type Values<T> = Iterable<T> | AsyncIterable<T>;

/** What a stream can be made of. A Future or promise gives one value. A function is called for each run. */
export type Source<T> =
  Values<T> | PromiseLike<T> | ((signal: AbortSignal) => Values<T> | PromiseLike<Values<T>>);

/** The type of the values of a source. */
export type ValueOf<S> = S extends Source<infer T> ? T : never;

/** Where a Stream keeps its producer. A Stream of the other build is read as any async iterable. */
export const PRODUCER = Symbol('producer');

function isValues(value: unknown): boolean {
  return (
    hasMethod(value, Symbol.asyncIterator) ||
    hasMethod(value, Symbol.iterator) ||
    hasMethod(value, 'getReader')
  );
}

function fromValues<T>(
  name: string,
  values: unknown,
  wanted = 'an iterable or an async iterable',
): Producer<T> {
  if (!isValues(values)) refuse(name, wanted, values);
  return (
    (values as { [PRODUCER]?: Producer<T> })[PRODUCER] ??
    ((op, emit) => pump(op, emit, iteratorOf(values as Values<T>)))
  );
}

function sendOne<T>(out: Downstream<T>, value: unknown): void {
  after(out.send(value as T), out.end);
}

/** @internal Checks a source, and gives its producer. */
export function toProducer<T>(name: string, source: Source<T>): Producer<T> {
  if (typeof source === 'function') return fromFactory(source);
  if (!hasMethod(source, 'then')) {
    return fromValues(
      name,
      source,
      'an iterable, an async iterable, a Future, or a function that gives an iterable',
    );
  }
  const one = future(source as PromiseLike<T>);
  return produce((out) => follow(out.op, one, { end: (value) => sendOne(out, value) }));
}

/** The values of the iterable that a function gives, perhaps through a promise. */
function fromFactory<T>(factory: (signal: AbortSignal) => unknown): Producer<T> {
  return produce((out) => {
    const { op } = out;
    // The signal is the source's for as long as the run lasts.
    const controller = new TaskSignal();
    controller.keepUnlimited();
    let ended = false;
    op.onHalt(() => ended || controller.abort(op.haltReason()));
    const read = (values: unknown): void => {
      const source = fromValues<T>('The result of the source function', values);
      out.read(source, out.send, () => ((ended = true), out.end()));
    };
    const made = callSource(op, () => factory(controller.signal), controller.signal);
    if (hasMethod(made, 'then')) follow(op, future(made as PromiseLike<unknown>), { end: read });
    else read(made);
  });
}

/** @internal The values that a callback gives: many as an iterable, or one as a promise or Future. */
export function fromCall<T>(call: (signal: AbortSignal) => unknown): Producer<T> {
  return produce((out) => {
    let many: Future<void> | undefined;
    // The task has an operation of its own, which is over, and its signal safe, before its value is sent.
    const task = operation(undefined, undefined, (op) => {
      const start = (signal: AbortSignal): unknown => {
        const made = call(signal);
        if (hasMethod(made, 'then')) return made;
        const wanted = 'a promise, a Future, an iterable or an async iterable';
        if (!isObject(made)) refuse('The result of the callback', wanted, made);
        return (many = open(fromValues<T>('The result of the callback', made, wanted), out.send));
      };
      op.call(start, {
        get stage() {
          return many !== undefined;
        },
      });
    });
    follow(out.op, task, {
      end: (value) => (many ? out.end() : sendOne(out, value)),
      fail: out.fail,
    });
  });
}
