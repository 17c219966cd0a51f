export { loadGraph, type Handler, type HandlerContext } from './load.js';
export { graphSchema, type GraphDefinition } from './schema.js';
