/** The one object of that name in the program, also if it has loaded both the ESM and the CommonJS build. */
export function sharedByBuilds<T extends object>(name: string, initial: T): T {
  const key = Symbol.for(`taskloom.${name}`);
  // This does nothing if the key is there already, or if the global object is frozen.
  Reflect.defineProperty(globalThis, key, { value: initial });
  return (Reflect.get(globalThis, key) as T | undefined) ?? initial;
}
