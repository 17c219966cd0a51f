// Wrappers that, used like this, have nothing to do. Each takes work and gives work.
import * as loom from 'taskloom';

export const LONG = 1e13;

export const neutralWrappers = {
  future: (work) => loom.future(work),
  tap: (work) => loom.future(work).tap(() => {}),
  ensure: (work) => loom.future(work).ensure(() => {}),
  retry: (work) => loom.retry(typeof work === 'function' ? work : () => work, { attempts: 1 }),
  'retry with a timeout': (work) =>
    loom.retry(typeof work === 'function' ? work : () => work, { attempts: 1, timeout: LONG }),
  timeout: (work) => loom.timeout(work, LONG),
  race: (work) => loom.race([work]),
  any: (work) => loom.any([work]),
  // These start at their call, so they are given as tasks.
  concurrencyLimit: (work) => () => loom.concurrencyLimit(1)(work),
  rateLimit: (work) => () => loom.rateLimit({ limit: 1, per: 1 })(work),
};
