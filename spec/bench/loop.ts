// `node --expose-gc build/spec/bench/loop.js` prints the bytes that a recursive loop keeps for each turn.
import { future, type Future } from 'taskloom';

const TURNS = 200_000;
const heap = (): number => (globalThis.gc?.(), process.memoryUsage().heapUsed);

const before = heap();
const loop = (turn: number): Future<number> =>
  future(async () => turn).andThen(() => (turn < TURNS ? loop(turn + 1) : heap()));
console.log(Math.round(((await loop(0)) - before) / TURNS));
