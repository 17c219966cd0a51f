/** One of each kind that a fingerprint compares and a fileStore keeps. Fixtures depend on it. */
export const everyKind = () => ({
  primitives: [undefined, null, true, 0, -1.5, NaN, -Infinity, 2n ** 70n, '', 'ü\n"\ud800'],
  none: undefined,
  date: new Date('2026-01-31'),
  map: new Map([[{ a: 1 }, new Set([1, '1'])]]),
  bytes: [Uint8Array.of(1, 2), Float64Array.of(0.5), Buffer.from('abc'), Uint8Array.of(3).buffer],
  others: [/a+/gi, new URL('file:///a?b')],
  long: ['x'.repeat(300)],
});
