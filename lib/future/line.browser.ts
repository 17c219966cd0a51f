// Takes the place of line.ts in a bundle for browsers, by the `browser` field of package.json. There, 0.6 kB
// count for more than the speed of a very long chain. A bundler that ignores the field loses nothing else.
export function lineUp(): void {}
