/** Does the work once, and throws if its result is wrong. */
export type Round = () => Promise<void>;

/** Loads its own library, and prepares what is not timed. */
export type Contender = (size: number) => Promise<Round>;

export interface BenchJob {
  title: string;
  /** The usual number of items. Each job also runs at ten times this. */
  size: number;
  /** The first is taskloom. */
  contenders: Record<string, Contender>;
}

export function check(actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`Wrong result: expected ${expected}, got ${actual}`);
}
