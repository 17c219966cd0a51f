import stringWidth from 'string-width';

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

export function widest(texts: readonly string[]): number {
  return texts.reduce((most, text) => Math.max(most, widthOf(text)), 0);
}
