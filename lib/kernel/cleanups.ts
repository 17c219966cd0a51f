/**
 * Runs the cleanups on a stack, last in, first out, and gives their errors. `onEmpty` is called the
 * moment that a cleanup pushed on the stack would no longer run.
 */
export async function unwind(stack: (() => unknown)[], onEmpty?: () => void): Promise<unknown[]> {
  const failures: unknown[] = [];
  for (let cleanup = stack.pop(); cleanup; cleanup = stack.pop()) {
    try {
      await cleanup();
    } catch (error) {
      failures.push(error);
    }
  }
  onEmpty?.();
  return failures;
}
