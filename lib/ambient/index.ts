export { ambient, currentSignal } from './ambient.js';
export { shield } from './shield.js';
