/** A store in memory with a lock. `locks` has each holder and its controller, by key. */
export function lockingStore(data = new Map(), locks = new Map()) {
  return {
    data,
    locks,
    get: (key) => data.get(key),
    set: (key, record) => data.set(key, record),
    delete: (key) => data.delete(key),
    lock(key, holder) {
      if (locks.has(key)) return locks.get(key).holder;
      const held = { holder, lost: new AbortController() };
      locks.set(key, held);
      return {
        signal: held.lost.signal,
        release: () => locks.get(key) === held && locks.delete(key),
      };
    },
  };
}

/** The same store as another process sees it: the names of its holders mean nothing to this one. */
export function fromElsewhere(store) {
  return {
    ...store,
    async lock(key, holder) {
      const answer = await store.lock(key, `elsewhere: ${holder}`);
      return typeof answer === 'string' ? `elsewhere: ${answer}` : answer;
    },
  };
}

/** A store that keeps JSON text. */
export function jsonStore(data = new Map()) {
  return {
    data,
    get: (key) => JSON.parse(data.get(key) ?? 'null'),
    set: (key, record) => data.set(key, JSON.stringify(record)),
    delete: (key) => data.delete(key),
  };
}
