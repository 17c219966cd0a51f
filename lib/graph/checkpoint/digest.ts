// Digests are stored, so the text below is part of the record format: see docs/formats.md.
import { classOf, namedFields } from '../../support/plain.js';
import { sha256 } from '../../support/sha256.js';
import { formatPath } from '../shape/schema.js';

/** A value cannot be compared with that of another process. */
export class NoDigest extends Error {
  readonly path: PropertyKey[] = [];

  /** As in `an instance of Pool at db.client`. */
  describe(id: string): string {
    return `${this.message} at ${formatPath([id, ...this.path])}`;
  }
}

const VIEWS = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|DataView|Buffer)$/;

/**
 * Equal for values of the same type and content, whatever the order of an object's keys. If it is
 * `lenient`, the members that have no digest all count as equal.
 */
export function digestOf(value: unknown, lenient = false): string | NoDigest {
  try {
    return sha256(encode(value, new Map(), lenient));
  } catch (error) {
    // Such as a getter that throws, or nesting beyond the stack.
    return error instanceof NoDigest
      ? error
      : new NoDigest(`something unreadable (${String(error)})`);
  }
}

/** `seen` has the text of each object, or nothing while that is being worked out. */
function encode(value: unknown, seen: Map<object, string | undefined>, lenient: boolean): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (Object.is(value, -0)) return '-0';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function' || typeof value === 'symbol')
    throw new NoDigest(`a ${typeof value}`);
  if (typeof value !== 'object' || value === null) return String(value);

  let text = seen.get(value);
  if (text !== undefined) return text;
  if (seen.has(value)) throw new NoDigest('a cycle');
  seen.set(value, undefined);
  text = encodeObject(value, (inner, key) => {
    try {
      return encode(inner, seen, lenient);
    } catch (error) {
      if (lenient) return '?';
      if (error instanceof NoDigest) error.path.unshift(key);
      throw error;
    }
  });
  // An object that occurs many times must not multiply the text.
  if (text.length > 256) text = `#${sha256(text)}`;
  seen.set(value, text);
  return text;
}

function encodeObject(value: object, inner: (value: unknown, key: PropertyKey) => string): string {
  const kind = classOf(value);
  const fields = (keys: string[]): string =>
    `{${keys.sort().map((key) => `${JSON.stringify(key)}:${inner(Reflect.get(value, key), key)}`)}}`;
  const isField = (key: symbol): boolean => Object.prototype.propertyIsEnumerable.call(value, key);
  if (kind === 'Object') {
    if (Object.getOwnPropertySymbols(value).some(isField))
      throw new NoDigest('an object with a symbol as a key');
    return fields(Object.keys(value));
  }
  const content = encodeContent(value, kind, inner);
  const named = namedFields(value);
  return named.length > 0 ? content + fields(named) : content;
}

/** The text of a built-in object, without any fields that were added to it. */
function encodeContent(
  value: object,
  kind: string,
  inner: (value: unknown, key: PropertyKey) => string,
): string {
  if (kind === 'Array' || kind === 'Set' || kind === 'Map')
    return `${kind}[${Array.from(value as Iterable<unknown>, inner)}]`;
  if (kind === 'Date') return `Date(${Number(value)})`;
  if (kind === 'RegExp' || kind === 'URL' || kind === 'URLSearchParams')
    return `${kind}(${JSON.stringify(String(value))})`;
  if (kind === 'ArrayBuffer') return `${kind}(${sha256(new Uint8Array(value as ArrayBuffer))})`;
  if (VIEWS.test(kind) && ArrayBuffer.isView(value))
    return `${kind}(${sha256(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))})`;
  throw new NoDigest(kind.includes(' ') ? `an ${kind}` : `an instance of ${kind}`);
}
