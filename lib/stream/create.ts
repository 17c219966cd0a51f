import { checkFields, checkFunction, checkTime } from '../support/check.js';
import { checkEventOrigin, listen, type EventOrigin } from '../combinators/events.js';
import { BUFFER_CHECKS, buffered, type BufferOptions } from './buffer.js';
import { heldBy } from './held.js';
import { toProducer, type Source } from './source.js';
import { Stream } from './stream.js';
import { ticks } from './time.js';

/**
 * Makes a Stream of an iterable, an async iterable, a Node or web stream, or a Future's one value.
 * A function is called for each run, with a signal that aborts if the run is left early. The
 * Stream ends or fails as its source does, and closes the source if it is left first.
 *
 * @example
 * const lines = stream((signal) => readLines(path, signal));
 */
export function stream<T>(source: Source<T>): Stream<T> {
  return new Stream(toProducer('source', source), heldBy([source]));
}

/** How a producer feeds its stream. After the end, a failure or a leave, values are ignored. */
export interface Sink<T> {
  readonly push: (value: T) => void;
  /** Ends the stream, after the values that were pushed. */
  readonly end: () => void;
  /** Fails the stream, after the values that were pushed. */
  readonly fail: (error: unknown) => void;
}

type Teardown = (() => unknown) | void;

/**
 * Makes a Stream of a callback API. `setUp` is called for each run, when it starts. However the run
 * ends, fails or is left, `signal` aborts, and the function that `setUp` returned is called once
 * and awaited.
 *
 * @example
 * const positions = createStream<GeolocationPosition>(({ push, fail }) => {
 *   const id = navigator.geolocation.watchPosition(push, fail);
 *   return () => navigator.geolocation.clearWatch(id);
 * });
 */
export function createStream<T>(
  setUp: (sink: Sink<T> & { readonly signal: AbortSignal }) => Teardown | PromiseLike<Teardown>,
  options?: BufferOptions,
): Stream<T> {
  checkFunction('setUp', setUp);
  checkFields(options, BUFFER_CHECKS);
  return new Stream(
    buffered<T>({ ...options }, ({ op, push }) => {
      const end = (): void => op.resolve(undefined);
      const fail = (error: unknown): void => op.reject(error);
      op.onHalt(() => op.abortSignals(op.haltReason()));
      op.call((signal) => setUp({ push, end, fail, signal }), {
        value(teardown) {
          if (typeof teardown === 'function') op.cleanups().defer(teardown as () => unknown);
        },
      });
    }),
  );
}

/**
 * A Stream of the events of an `EventTarget` or `EventEmitter`; several arguments come as an array.
 * It never ends, and fails if an emitter emits `'error'`. It listens only while it has a consumer.
 *
 * @example
 * fromEvent<InputEvent>(input, 'input').debounce(300).forEach(search).start();
 */
export function fromEvent<T = unknown>(
  target: EventOrigin,
  name: string | symbol,
  options?: BufferOptions,
): Stream<T> {
  checkEventOrigin(target, name);
  return createStream<T>(
    ({ push, fail }) => listen(target, name, (event) => push(event as T), fail),
    options,
  );
}

/**
 * A Stream of 0, 1, 2, …, one every `ms`, the first after `ms`. It never ends or fails. A busy
 * consumer delays the next tick, and leaving clears the timer.
 *
 * @example
 * await interval(1000).take(3).forEach(console.log);
 */
export function interval(ms: number): Stream<number> {
  checkTime('ms', ms);
  return new Stream(ticks(ms));
}
