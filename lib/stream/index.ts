export type { BufferOptions } from './buffer.js';
export { createStream, fromEvent, interval, stream, type Sink } from './create.js';
export { combineLatest, concat, merge, zip } from './join.js';
export type { ReplayOptions } from './share.js';
export type { Source } from './source.js';
export type { ChunkOptions, MapAsyncOptions, Stream, StreamRetryOptions } from './stream.js';
export { state, subject, type State, type Subject } from './subject.js';
