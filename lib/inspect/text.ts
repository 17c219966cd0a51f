import stringWidth from 'string-width';

const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/**
 * Spells out what a terminal would obey or XML would refuse: controls, line separators, changes of
 * writing direction, lone surrogates and non-characters.
 */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\ufffe\uffff]/gu,
    (character) =>
      NAMED[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** How many terminal columns printable text takes. */
export function widthOf(text: string): number {
  return stringWidth(text);
}

export function padEnd(text: string, width: number): string {
  return text + ' '.repeat(Math.max(0, width - widthOf(text)));
}

function take(characters: readonly string[], width: number): string[] {
  let used = 0;
  const over = characters.findIndex((character) => (used += widthOf(character)) > width);
  return over < 0 ? [...characters] : characters.slice(0, over);
}

/** Cuts printable text to `width`, keeping `head` columns of its start and the rest of its end. */
export function shorten(text: string, width: number, head = Math.floor((width - 1) / 4)): string {
  if (widthOf(text) <= width) return text;
  const characters = Array.from(new Intl.Segmenter().segment(text), ({ segment }) => segment);
  const start = take(characters, head).join('');
  const end = take(characters.reverse(), width - 1 - head)
    .reverse()
    .join('');
  return `${start}…${end}`;
}

export function formatDuration(ms: number): string {
  if (ms < 9.95) return `${Number(ms.toFixed(1))} ms`;
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  return `${ms < 99_950 ? Number((ms / 1000).toPrecision(3)) : Math.round(ms / 1000)} s`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function widest(texts: readonly string[]): number {
  return texts.reduce((most, text) => Math.max(most, widthOf(text)), 0);
}
