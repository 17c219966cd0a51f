export { remote, type RemoteOptions } from './remote.js';
export { serve, type CheckedHandler, type JobHandler } from './serve.js';
