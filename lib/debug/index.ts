export { debug, type Debugger, type DebugOptions } from './debug.js';
export type { Problem, ProblemKind } from './problem.js';
