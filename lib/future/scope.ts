import { checkBoolean, checkFunction } from '../support/check.js';
import { unwind } from '../kernel/cleanups.js';
import { future, operation, type Future } from './future.js';
import { JOB, type Job } from '../kernel/job.js';
import { checkOptions, checkWork, type Options, type Work } from './types.js';

export interface SpawnOptions extends Options {
  /** The scope does not wait for this child, but cancels it when the rest is done. */
  background?: boolean;
}

/** What the body of a {@link scope} can do. */
export interface Scope {
  /**
   * Starts a child. Its failure fails the scope; its cancellation does not. Once the scope is
   * ending, the child is cancelled and never starts.
   */
  readonly spawn: <T>(work: Work<T>, options?: SpawnOptions) => Future<T>;
  /** Adds a cleanup. They run last in, first out, after the children have stopped. */
  readonly defer: (cleanup: () => unknown) => void;
  /**
   * Acquires a resource and defers its release, also if it arrives after a cancellation. A failure
   * to acquire goes to whoever awaits the result, or else fails the scope.
   */
  readonly use: <T>(
    acquire: Work<T>,
    release: (resource: T) => unknown,
    options?: Options,
  ) => Future<T>;
}

/**
 * Runs `body` with children and cleanups that cannot outlive it. Fulfils with the body's result
 * once the children have ended. If the body or a child fails, or the scope is cancelled, the rest
 * is cancelled and waited for. The cleanups run last, however it ends; one that fails rejects it.
 *
 * @example
 * await scope(async (signal, { spawn, use }) => {
 *   const db = await use(connect, (db) => db.close());
 *   spawn(heartbeat, { background: true });
 *   return db.query(sql, signal);
 * });
 */
export function scope<T>(
  body: (signal: AbortSignal, scope: Scope) => T | PromiseLike<T>,
  options?: Options,
): Future<T> {
  checkFunction('body', body);
  checkOptions(options);
  return operation(options, undefined, (job) => runScope(job, body));
}

function runScope(job: Job, body: (signal: AbortSignal, scope: Scope) => unknown): void {
  const cleanups: (() => unknown)[] = [];
  let unwound = false;
  /** The body and the children that are not in the background. */
  let foreground = 1;
  let result: unknown;

  job.onHalt = () => job.ok || job.abortSignals();
  job.cleanup = () => unwind(cleanups, () => (unwound = true));

  function leaveForeground(): void {
    if (--foreground === 0) job.resolve(result);
  }

  function own<T>(
    child: Future<T>,
    background: boolean | undefined,
    fails: (child: Job) => boolean,
  ): Future<T> {
    if (job.halted) {
      child.cancel(job.whyHalted());
      return child;
    }
    if (!background) foreground++;
    const ended = (): unknown => background || job.halted || leaveForeground();
    const error = (reason: unknown): void => {
      if (!child[JOB].cancelled && fails(child[JOB])) job.reject(reason);
      ended();
    };
    job.follow(child, { value: ended, error }, 0, true);
    return child;
  }

  const defer: Scope['defer'] = (cleanup) => {
    checkFunction('cleanup', cleanup);
    // Work that outlived its grace may still acquire something. It is released at once.
    if (unwound) job.waitFor(new Promise((resolve) => resolve(cleanup())));
    else cleanups.push(cleanup);
  };

  const spawn: Scope['spawn'] = (work, options) => {
    checkOptions(options, { background: checkBoolean });
    return own(future(work, options), options?.background, () => true);
  };

  const use: Scope['use'] = <T>(
    acquire: Work<T>,
    release: (resource: T) => unknown,
    options?: Options,
  ) => {
    checkWork('acquire', acquire);
    checkFunction('release', release);
    checkOptions(options);
    const keep = (resource: unknown): void => defer(() => release(resource as T));
    const child = operation<T>(options, [acquire], (acquiring) => {
      acquiring.onLate = keep;
      acquiring.run(acquiring.take(), {
        forwards: true,
        value(resource) {
          keep(resource);
          acquiring.onLate = undefined;
          acquiring.resolve(resource);
        },
      });
    });
    return own(child, false, ({ wanted }) => !wanted);
  };

  job.call((signal) => body(signal, { spawn, defer, use }), {
    value(value) {
      result = value;
      leaveForeground();
    },
  });
}
