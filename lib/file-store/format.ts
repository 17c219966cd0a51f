// The content of one file, which docs/checkpoints.md describes. Every later release must read it.
import { DevalueError, stringify, unflatten } from 'devalue';
import { isObject, quote } from '../support/check.js';
import { classOf, namedFields } from '../support/plain.js';
import { sha256 } from '../support/sha256.js';

/** As JSON, a key with a lone surrogate stays distinct in UTF-8. */
export const fileName = (key: string): string => `${sha256(JSON.stringify(key))}.json`;

/** devalue knows these by their tag, and would give back an instance of a subclass as a plain one. */
const KEPT =
  /^(Object|Array|Date|RegExp|Map|Set|URL|URLSearchParams|ArrayBuffer|DataView|(Big)?(Int|Uint|Float)\d+(Clamped)?Array)$/;

/** Gives the bytes of a Buffer, and throws for what would come back changed without an error. */
function reduce(value: unknown): unknown {
  if (!isObject(value)) return undefined;
  if (Buffer.isBuffer(value)) return [value.toString('base64')];
  const kind = classOf(value);
  if (!KEPT.test(kind))
    throw new TypeError(kind.includes(' ') ? `an ${kind}` : `an instance of ${kind}`);
  const extra =
    kind === 'Object' || ArrayBuffer.isView(value) ? undefined : namedFields(value).at(-1);
  if (extra !== undefined)
    throw new TypeError(`the field ${quote(extra)} of an instance of ${kind}`);
  return undefined;
}

export function encode(key: string, value: unknown): Buffer {
  let data: string;
  try {
    data = JSON.stringify(JSON.parse(stringify(value, { Buffer: reduce })));
  } catch (cause) {
    const { message } = cause as Error;
    const what =
      cause instanceof DevalueError
        ? `the value${cause.path && ` at ${cause.path}`}: ${message}`
        : message;
    throw new TypeError(`A fileStore cannot keep ${what}. Give it plain data.`, { cause });
  }
  return Buffer.from(
    `{"taskloom":1,"key":${JSON.stringify(key)},"sha256":"${sha256(data)}","data":${data}}\n`,
  );
}

/** Throws an error that says what is wrong with the file. */
export function decode(key: string, bytes: Uint8Array): unknown {
  let file: Record<string, unknown>;
  try {
    file = Object(JSON.parse(new TextDecoder().decode(bytes))) as typeof file;
  } catch {
    throw new Error(
      bytes.length === 0 ? 'is damaged: it is empty' : 'is damaged: it is not JSON in UTF-8',
    );
  }
  if (typeof file.taskloom === 'number' && file.taskloom > 1)
    throw new Error(`has the layout ${file.taskloom}, and this release of taskloom reads layout 1`);
  if (file.taskloom !== 1 || file.sha256 !== sha256(JSON.stringify(file.data) ?? ''))
    throw new Error('is damaged: its content does not match its checksum');
  if (file.key !== key) throw new Error('is damaged: it holds the value of another key');
  return unflatten(file.data as unknown[], {
    Buffer: ([text]: [string]) => Buffer.from(text, 'base64'),
  });
}
