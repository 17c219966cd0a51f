// Many `andThen`s in a row, as a loop makes them. Nobody looks at the Futures in between, so one
// operation runs all their callbacks, and each has only a note of its place in the line. A Future
// that is used after all gets an operation then, in the state in which it would have been.
import {
  createOperation,
  createStep,
  IGNORE,
  isNewestStep,
  OPERATION,
  seam,
  splitStep,
  type Handle,
  type Operation,
  type Receiver,
} from '../kernel/index.js';
import { andThen, type Callback } from './steps.js';

/** What the Future of a step holds in place of an operation. */
export class Place {
  op: Operation | undefined;
  value: unknown;

  /** It has a `line` until it has a `value` or an `op`. */
  constructor(
    public line: Line | undefined,
    public callback: Callback | undefined,
  ) {}

  open(): Operation {
    this.line?.split(this);
    if (!this.op) (this.op = createOperation((op) => op.resolve(this.value))).start();
    return this.op;
  }
}

class Line {
  readonly op: Operation;
  /** Those before `at` have their values, and are gone. */
  readonly places: (Place | undefined)[] = [];
  private at = 0;
  /** The step that was last split off. It is the one parent of `op`. */
  above: Operation | undefined;

  constructor(source: Handle) {
    this.op = createStep(Line.begin, undefined, source, IGNORE, this as Line);
    this.op.onHalt(Line.halted);
    this.op.onStopped(Line.close);
  }

  private static readonly source: Receiver<Line> = {
    stage: true,
    value: (value, line) => line.call(value),
  };

  private static begin(this: void, op: Operation, line: Line): void {
    // A tool that came after the line was made must see each step.
    if (seam.tool) line.places[0]?.open();
    op.follow(op.take(), Line.source, line);
  }

  private call(value: unknown): void {
    if (this.op.halted) return;
    const place = this.places[this.at] as Place;
    const callback = place.callback as Callback;
    place.callback = undefined;
    this.op.call((signal) => callback(value as never, signal), this as Receiver);
  }

  /** The line is the receiver of its steps. It builds on each value but the last, which is its own. */
  get value(): ((value: unknown) => void) | undefined {
    return this.at < this.places.length - 1 ? this.moveOn : undefined;
  }

  private moveOn(value: unknown): void {
    if (this.op.halted) return;
    const place = this.places[this.at] as Place;
    this.places[this.at++] = place.line = undefined;
    place.value = value;
    this.call(value);
  }

  /** Makes ordinary steps of `place` and all after it. The one whose turn it is gets the line's operation. */
  split(place: Place): void {
    const { op, places, above } = this;
    // On a deep stack its start may still be due, and must not come in the middle of this.
    if (above && !above.idle && !above.halted) op.start();
    while (place.line && this.at < places.length - 1) {
      const last = places.pop() as Place;
      const callback = last.callback as Callback;
      last.line = last.callback = undefined;
      splitStep(op, this.above, (source) => (last.op = this.above = andThen(source, callback)));
    }
    if (place.line) place.op = op;
    place.line = undefined;
  }

  /** A cancel from below, as by the signal at the head of the chain, has yet to reach the later steps. */
  private static halted(this: void, { op, above, places, at }: Line): void {
    if (op.outcome?.cancelled && !above?.halted) places[at]?.open();
  }

  /** The steps that have no value yet end as the operation does. */
  private static close(this: void, line: Line): void {
    line.above = undefined;
    line.places.forEach((place, at) => {
      if (!place) return;
      place.op = line.op;
      line.places[at] = place.line = place.callback = undefined;
    });
  }
}

/**
 * `andThen` with no options. `inner` is what `source` holds. Only a step that is added straight to
 * another joins a line, since those go on with one signal anyway.
 */
export function lineUp(
  source: Handle,
  inner: Operation | Place,
  callback: Callback,
): Operation | Place {
  let line = inner instanceof Place ? inner.line : undefined;
  if (seam.tool || !line || line.above || line.places.at(-1) !== inner || !isNewestStep(line.op)) {
    if (seam.tool || !isNewestStep(source[OPERATION])) return andThen(source, callback);
    line = new Line(source);
  }
  const place = new Place(line, callback);
  line.places.push(place);
  return place;
}
