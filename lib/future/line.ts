// Many `andThen`s in a row, as a loop makes them. Nobody looks at the Futures in between, so one
// operation runs all their callbacks, and each Future has only its place in the line. One that is used
// after all gets an operation then, in the state in which it would have been. Until the line has run or
// been split, each of its Futures keeps the callbacks of all.
import {
  addStep,
  countStep,
  createStep,
  finishedStep,
  IGNORE,
  OPERATION,
  passSteps,
  seam,
  splitStep,
  type Handle,
  type Operation,
  type Receiver,
} from '../kernel/index.js';
import type { Future } from './future.js';
import { andThen, type Callback } from './steps.js';

/** What the Future of a step holds instead of an operation. It has a `line` until it has a `value` or an `op`. */
class Place {
  op: Operation | undefined;
  value: unknown;

  constructor(
    public line: Line | undefined,
    public callback: Callback | undefined,
  ) {}
}

class Line {
  readonly op: Operation;
  /** Those before `at` have their values, and are gone. */
  readonly places: (Place | undefined)[] = [];
  at = 0;
  /** The step that was last split off, which is the parent of `op`. */
  above: Operation | undefined;

  constructor(source: Handle) {
    this.op = createStep(begin, undefined, source, IGNORE, this as Line);
    this.op.onHalt(halted);
    this.op.onStopped(stopped);
  }

  /** How many steps come after the one whose turn it is. */
  get later(): number {
    return this.places.length - 1 - this.at;
  }

  /** The line is the receiver of its steps. It builds on each value but the last, which is its own. */
  get value(): typeof moveOn | undefined {
    return this.later > 0 ? moveOn : undefined;
  }
}

/** So many steps in a row are ordinary ones. A chain that is written by hand would gain less than a line costs. */
const LEAD = 10;

const PLACE = Symbol('place');
type InLine = Handle & { [PLACE]?: Place };

/** Between such a Future and its class. Other Futures have their operation as a field, which is quicker. */
let prototype: object | undefined;
const ON_DEMAND: PropertyDescriptorMap = {
  [OPERATION]: {
    get(this: InLine) {
      return this[PLACE] && operationAt(this[PLACE]);
    },
  },
};

/**
 * `andThen` with no options, or nothing where that should be an ordinary step. Only a step that is
 * added straight to another joins a line, since those go on with one signal anyway.
 */
export function lineUp<T>(source: InLine, callback: Callback): Future<T> | undefined {
  if (seam.tool) return undefined;
  const before = source[PLACE];
  let line = before?.line;
  if (!line || line.places.at(-1) !== before || !addStep(line.op, line.later)) {
    if (countStep(source[OPERATION]) !== LEAD) return undefined;
    line = new Line(source);
  }
  prototype ??= Object.create(Object.getPrototypeOf(source), ON_DEMAND) as object;
  const next = Object.create(prototype) as InLine;
  line.places.push((next[PLACE] = new Place(line, callback)));
  return next as Future<T>;
}

/** Makes ordinary steps of `place` and all after it. The one whose turn it is gets the line's operation. */
function operationAt(place: Place): Operation {
  const { line } = place;
  // On a deep stack the line's start may still be due, and must not come in the middle of this.
  if (line?.above && !line.above.idle && !line.above.halted) line.op.start();
  while (place.line && line && line.later > 0) splitLast(line);
  place.op ??= place.line?.op ?? finishedStep(place.value);
  place.line = undefined;
  return place.op;
}

function splitLast(line: Line): void {
  const place = line.places.pop() as Place;
  const callback = place.callback as Callback;
  place.line = place.callback = undefined;
  splitStep(
    line.op,
    line.later + 1,
    line.above,
    (source) => (place.op = line.above = andThen(source, callback)),
  );
}

function begin(op: Operation, line: Line): void {
  // A tool that came after the line was made must see each step.
  if (seam.tool) operationAt(line.places[0] as Place);
  op.follow(op.take(), SOURCE, line);
}

const SOURCE: Receiver<Line> = { stage: true, value: callStep };

function callStep(value: unknown, line: Line, op: Operation): void {
  if (op.halted) return;
  const place = line.places[line.at] as Place;
  const callback = place.callback as Callback;
  place.callback = undefined;
  op.call((signal) => callback(value as never, signal), line as Receiver<Line>, line);
}

function moveOn(value: unknown, line: Line, op: Operation): void {
  if (op.halted) return;
  const place = line.places[line.at] as Place;
  line.places[line.at++] = place.line = undefined;
  place.value = value;
  passSteps(op, 1);
  callStep(value, line, op);
}

/** A cancel from below, as by the signal at the head of the chain, has yet to reach the later steps. */
function halted(line: Line): void {
  if (line.op.outcome?.cancelled && !line.above?.halted) dissolve(line);
}

/** The steps that have no value yet end as the operation does. After a failed cleanup each has its own error. */
function stopped(line: Line): void {
  if (line.op.cleanupFailed) dissolve(line);
  passSteps(line.op, line.later);
  line.above = undefined;
  for (const place of line.places.splice(line.at) as Place[]) {
    place.op = line.op;
    place.line = place.callback = undefined;
  }
}

function dissolve({ places, at }: Line): void {
  operationAt(places[at] as Place);
}
