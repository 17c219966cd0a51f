// One stored value, as `fileStore` and `redisStore` write it. docs/formats.md describes the text, and
// every later release must read it.
import { defaultStringifyOperations, DevalueError, stringify, unflatten } from 'devalue';
import { isObject, quote } from '../support/check.js';
import { classOf, namedFields } from '../support/plain.js';
import { sha256 } from '../support/sha256.js';

/** devalue knows these by their tag, and would give back an instance of a subclass as a plain one. */
const KEPT =
  /^(Object|Array|Date|RegExp|Map|Set|URL|URLSearchParams|ArrayBuffer|DataView|(Big)?(Int|Uint|Float)\d+(Clamped)?Array)$/;

/** devalue recurses, and a warmed-up process can write a value that a new process cannot read. */
const MAX_DEPTH = 2000;

/** Throws for what would come back changed without an error. */
function checkKept(value: object): void {
  const kind = classOf(value);
  if (!KEPT.test(kind))
    throw new TypeError(kind.includes(' ') ? `an ${kind}` : `an instance of ${kind}`);
  const extra =
    kind === 'Object' || ArrayBuffer.isView(value) ? undefined : namedFields(value).at(-1);
  if (extra !== undefined)
    throw new TypeError(`the field ${quote(extra)} of an instance of ${kind}`);
}

/** A typed array with fields of its own, such as a `shape`, is stored as the bare array and the fields. */
function splitFields(value: unknown): unknown {
  if (!isObject(value)) return undefined;
  if (!Buffer.isBuffer(value)) checkKept(value);
  const names = ArrayBuffer.isView(value) ? namedFields(value) : [];
  if (names.length === 0) return undefined;
  const view = value as Uint8Array;
  return [
    view.subarray?.() ?? new DataView(view.buffer, view.byteOffset, view.byteLength),
    Object.fromEntries(names.map((name) => [name, Reflect.get(view, name)])),
  ];
}

const REDUCERS = {
  WithFields: splitFields,
  Buffer: (value: unknown) => Buffer.isBuffer(value) && [value.toString('base64')],
};

const REVIVERS = {
  WithFields: ([view, fields]: [object, object]) => Object.assign(view, fields),
  Buffer: ([text]: [string]) => Buffer.from(text, 'base64'),
};

/** The buffer behind a view may be Node's pool, with the contents of unrelated Buffers. */
function viewInfo(view: ArrayBufferView): ReturnType<typeof defaultStringifyOperations.viewInfo> {
  const { buffer, byteOffset, byteLength } = view;
  if (byteLength === buffer.byteLength) return defaultStringifyOperations.viewInfo(view);
  const own = new Uint8Array(buffer, byteOffset, byteLength).slice();
  return { buffer: own.buffer, byteOffset: 0, byteLength, bufferByteLength: byteLength };
}

/** devalue lists each object before its members, and an object refers to its members by position. */
function isTooDeep(flat: unknown): boolean {
  if (!Array.isArray(flat) || flat.length <= MAX_DEPTH) return false;
  const depths = new Uint16Array(flat.length);
  return flat.some((entry: unknown, at) => {
    for (const member of isObject(entry) ? Object.values(entry) : [])
      if (typeof member === 'number' && member > at) depths[member] = depths[at] + 1;
    return depths[at] > MAX_DEPTH;
  });
}

const isStackOverflow = (error: unknown): boolean =>
  /call stack|recursion/.test((error as Error).message);

/** Throws a `TypeError` that names `store` and what the store cannot keep. */
export function encode(key: string, value: unknown, store: string): string {
  const tooDeep = `A ${store} cannot keep a value that is nested too deeply. Keep it under 1,000 levels, for example as a flat list.`;
  let flat: unknown;
  try {
    flat = JSON.parse(stringify(value, REDUCERS, { operations: { viewInfo } }));
  } catch (cause) {
    if (isStackOverflow(cause)) throw new TypeError(tooDeep, { cause });
    const { message } = cause as Error;
    const what =
      cause instanceof DevalueError
        ? `the value${cause.path && ` at ${cause.path}`}: ${message}`
        : message;
    throw new TypeError(`A ${store} cannot keep ${what}. Give it plain data.`, { cause });
  }
  if (isTooDeep(flat)) throw new TypeError(tooDeep);
  const data = JSON.stringify(flat);
  return `{"taskloom":1,"key":${JSON.stringify(key)},"sha256":"${sha256(data)}","data":${data}}\n`;
}

/** Throws an error whose message goes on from the name of the file or Redis key. */
export function decode(key: string, text: string): unknown {
  let envelope: Record<string, unknown>;
  try {
    envelope = Object(JSON.parse(text)) as typeof envelope;
  } catch {
    throw new Error(
      text === '' ? 'is damaged: it is empty' : 'is damaged: it is not JSON in UTF-8',
    );
  }
  const { taskloom: layout, data } = envelope;
  if (typeof layout === 'number' && layout > 1)
    throw new Error(`has the layout ${layout}, and this release of taskloom reads layout 1`);
  if (layout !== 1 || envelope.sha256 !== sha256(JSON.stringify(data) ?? ''))
    throw new Error('is damaged: its content does not match its checksum');
  if (envelope.key !== key) throw new Error('is damaged: it holds the value of another key');
  try {
    return unflatten(data as unknown[], REVIVERS);
  } catch (cause) {
    if (!isStackOverflow(cause)) throw cause;
    throw new Error("holds a value that is nested too deeply for Node's stack", { cause });
  }
}
