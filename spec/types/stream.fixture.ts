import { future, type Future } from 'taskloom';
import { combineLatest, concat, merge, state, stream, zip, type Stream } from 'taskloom/stream';
import { exactly } from './expect.js';

const numbers = stream([1, 2]);
const texts = stream(async function* (signal) {
  yield `${signal.aborted}`;
});

exactly<Stream<string>>()(texts);
exactly<Stream<boolean>>()(stream(future(() => Math.random() > 0.5)));
exactly<Stream<number | string>>()(merge([numbers, texts]));
exactly<Stream<number | string>>()(concat([[1], Promise.resolve('')]));
exactly<Stream<[number, string]>>()(zip([numbers, texts]));
exactly<Stream<{ a: number; b: string[] }>>()(combineLatest({ a: numbers, b: future(() => ['']) }));
exactly<Stream<string>>()(numbers.mapAsync(async (n) => `${n}`));
exactly<Stream<number[]>>()(numbers.switchMap(async (n) => [n]));
exactly<Stream<number>>()(numbers.flatMap((n) => [n]));
exactly<Stream<string>>()(merge([numbers, texts]).filter((each) => typeof each === 'string'));
exactly<Stream<number | null>>()(numbers.orElse(() => [null]));
exactly<Future<number[]>>()(numbers.chunk({ size: 2 }).first());
numbers satisfies AsyncIterable<number>;

// @ts-expect-error a number is no source
stream(1);
// @ts-expect-error a string is not split into characters
numbers.flatMap(() => 'text');
// @ts-expect-error a state's value is set by `set`
state(1).value = 2;
