import { install } from '@sinonjs/fake-timers';
import type { Future } from 'taskloom';

/** Runs a Future on a clock that jumps from one timer to the next. */
export async function inVirtualTime<T>(run: Future<T>): Promise<T> {
  const clock = install({
    toFake: ['setTimeout', 'clearTimeout', 'performance'],
    loopLimit: Infinity,
  });
  try {
    return (await Promise.all([run, clock.runAllAsync()]))[0];
  } finally {
    clock.uninstall();
  }
}
