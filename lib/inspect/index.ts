export { toMermaid } from './mermaid.js';
export { progress, type ProgressOptions, type ProgressStream } from './progress.js';
export { toSvg } from './svg.js';
export { toTimeline, type TimelineOptions } from './timeline.js';
export { toTrace } from './trace.js';
