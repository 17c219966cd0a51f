import { execute } from 'abort-controller-x';
import { checkFunction } from '../support/check.js';
import { operation, type Future } from './future.js';
import { checkOptions, type Options } from './types.js';

/**
 * Wraps a callback API. `register` is called when the Future starts; the first `resolve` or `reject`
 * settles it. On cancellation the function that `register` returned, if any, is called and awaited,
 * and the Future rejects with the reason.
 *
 * @example
 * const position = fromCallback<GeolocationPosition>((resolve, reject) => {
 *   const id = navigator.geolocation.watchPosition(resolve, reject);
 *   return () => navigator.geolocation.clearWatch(id);
 * });
 */
export function fromCallback<T = void>(
  register: (
    resolve: (value: T | PromiseLike<T>) => void,
    reject: (error: unknown) => void,
  ) => ((reason: unknown) => unknown) | void,
  options?: Options,
): Future<T> {
  checkFunction('register', register);
  checkOptions(options);
  return operation(options, undefined, (job) => {
    // The value travels in a box: a promise or Future inside it is for the job to follow.
    const task = (signal: AbortSignal): Promise<[unknown]> =>
      execute(signal, (resolve, reject) => {
        let decided = false;
        const onCancel = register(
          (value) => {
            decided = true;
            resolve([value]);
          },
          (error) => {
            if (job.halted) return job.reject(error);
            if (decided) return job.suppress(error);
            decided = true;
            reject(error);
          },
        );
        const stop = async (): Promise<void> => {
          if (typeof onCancel === 'function') await onCancel(signal.reason);
        };
        // `execute` starts to listen after `register`, and so misses a cancel from inside it.
        if (signal.aborted) {
          if (!decided) job.waitFor(stop());
          reject(signal.reason);
        }
        return stop;
      });
    job.call(task, { value: (box) => job.follow((box as [unknown])[0]) });
  });
}
