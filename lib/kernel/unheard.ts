// A failure whose only consumers are steps that have not started. The program may yet start one,
// so it is reported only once that cannot happen: when its job is collected, or the process ends.
import { nodeProcess } from '../support/node.js';

type Report = () => void;

const waiting = new Set<Report>();
let registry: FinalizationRegistry<Report> | undefined;

function withdraw(report: Report): boolean {
  const found = waiting.delete(report);
  if (waiting.size === 0) nodeProcess?.off?.('exit', reportAll);
  return found;
}

function reportNow(report: Report): void {
  if (withdraw(report)) report();
}

function reportAll(): void {
  waiting.forEach(reportNow);
}

/** Calls `report`, which must not refer to `job`, unless the function that this returns is called first. */
export function reportWhenAbandoned(job: object, report: Report): () => void {
  if (waiting.size === 0) nodeProcess?.on?.('exit', reportAll);
  waiting.add(report);
  if (globalThis.FinalizationRegistry) registry ??= new FinalizationRegistry(reportNow);
  registry?.register(job, report, report);
  return () => {
    registry?.unregister(report);
    withdraw(report);
  };
}
