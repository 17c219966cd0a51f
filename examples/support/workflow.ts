import { graphFrom, sleep, type Graph } from 'taskloom';
import { z } from 'zod';
import { fail, readJson } from './cli.js';

const WfCommons = z.object({
  workflow: z.object({
    specification: z.object({
      tasks: z.array(z.object({ id: z.string(), parents: z.array(z.string()) })),
    }),
    execution: z.object({
      tasks: z.array(z.object({ id: z.string(), runtimeInSeconds: z.number().min(0) })),
    }),
  }),
});

/** The graph of a WfCommons file, in which each task sleeps for its recorded time ÷ `speed`. */
export function readWorkflow(path: string, speed: number): Graph {
  const parsed = WfCommons.safeParse(readJson(path));
  if (!parsed.success) {
    const [{ path: where, message }] = parsed.error.issues;
    fail(
      `${path} is not a WfCommons workflow: ${z.core.toDotPath(where) || 'the top level'}: ${message}`,
    );
  }
  const { specification, execution } = parsed.data.workflow;
  const runtimes = new Map<string, number>();
  for (const { id, runtimeInSeconds } of execution.tasks) {
    if (runtimes.has(id)) fail(`${path}: workflow.execution.tasks has two runtimes for "${id}"`);
    runtimes.set(id, runtimeInSeconds);
  }
  try {
    return graphFrom(
      specification.tasks.map(({ id, parents }) => {
        const cost =
          runtimes.get(id) ?? fail(`${path}: workflow.execution.tasks has no runtime for "${id}"`);
        return { id, needs: parents, cost, run: () => sleep(Math.round((cost * 1000) / speed)) };
      }),
    );
  } catch (error) {
    fail(`${path}: ${(error as Error).message}`);
  }
}
