import { noop } from './observe.js';

/** Runs the actions for one key one after another, in the order of the calls. */
export class Turns {
  private readonly last = new Map<string, Promise<unknown>>();

  take<T>(key: string, action: () => Promise<T>): Promise<T> {
    const call = Promise.resolve(this.last.get(key)).then(action);
    const ended: Promise<unknown> = call
      .catch(noop)
      .then(() => this.last.get(key) === ended && this.last.delete(key));
    this.last.set(key, ended);
    return call;
  }
}
