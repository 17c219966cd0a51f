import type { Operation } from '../kernel/index.js';
import { buffered } from './buffer.js';
import type { Sink } from './create.js';
import { Subscribers, readReplayOptions, type ReplayOptions } from './share.js';
import { Stream } from './stream.js';

/** A hot source that you feed by hand. */
export interface Subject<T> extends Sink<T> {
  /** The side to hand out: it can be read, and not fed. */
  readonly stream: Stream<T>;
  /** How many consumers there are now. */
  readonly subscribers: number;
}

/**
 * Makes a hot source. Each consumer gets the last `replay` values, then what is pushed while it is
 * there, then the end or failure. One that leaves or overflows its buffer affects no other.
 *
 * @example
 * const messages = subject<string>({ replay: 10 });
 * socket.onmessage = ({ data }) => messages.push(data);
 */
export function subject<T>(options?: ReplayOptions): Subject<T> {
  const settings = readReplayOptions(options);
  const subscribers = new Subscribers<T>(settings.replay);
  let finish: ((op: Operation) => void) | undefined;

  function close(how: (op: Operation) => void): void {
    if (finish) return;
    finish = how;
    for (const { op } of subscribers.channels) how(op);
  }

  return {
    stream: new Stream(
      buffered(settings, (channel) => {
        subscribers.join(channel);
        finish?.(channel.op);
      }),
    ),
    get subscribers() {
      return subscribers.channels.size;
    },
    push: (value) => void (finish || subscribers.push(value)),
    end: () => close((op) => op.resolve(undefined)),
    fail: (error) => close((op) => op.reject(error)),
  };
}

/** A current value that can be read, set and followed. */
export interface State<T> {
  readonly value: T;
  readonly set: (value: T) => void;
  /** The current value, and then each new one. */
  readonly stream: Stream<T>;
}

/**
 * Makes a current value. Its stream never ends or fails: a consumer that falls more than 1,024
 * values behind loses the oldest. One that leaves affects no other.
 *
 * @example
 * const volume = state(5);
 * volume.stream.forEach(applyVolume).start();
 * volume.set(7);
 */
export function state<T>(initial: T): State<T> {
  const changes = subject<T>({ replay: 1, overflow: 'drop-oldest' });
  let current = initial;
  changes.push(initial);
  return {
    get value() {
      return current;
    },
    set: (value) => changes.push((current = value)),
    stream: changes.stream,
  };
}
