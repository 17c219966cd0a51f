export { toTimeline, type TimelineOptions } from './timeline.js';
