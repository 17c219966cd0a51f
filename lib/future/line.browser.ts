// Takes the place of line.ts in a bundle for browsers, by the `browser` field of package.json. There, 0.6 kB
// count for more than the speed of a very long chain. A bundler that ignores the field loses nothing else.
import type * as Line from './line.js';
import { andThen } from './steps.js';

export const lineUp: typeof Line.lineUp = (source, _inner, callback) => andThen(source, callback);

export const isPlace = (): boolean => false;

export const operationIn = (inner: unknown): unknown => inner;
