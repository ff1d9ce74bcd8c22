import { countLineEnds } from '../../../runtime/text/bytes';
import { atLine, MAX_NESTING, MAX_ROW_BYTES, problemAt, rowTooLong } from '../../../runtime/text/problems';
import type { Skips } from '../layout/skips';
import type { TextFile } from './text-file';

export interface JsonRow {
  readonly line: number;
  /** The row's object, on one line. Only its brackets have been checked, and DuckDB checks the rest. */
  readonly text: string;
}

export const NOT_JSON = ['the row is not a valid JSON object.', 'Correct it, or export the file again.'] as const;

/** The index of the quote that closes the string at `start`, or -1 if there is none. */
function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - 1 - backslashes] === '\\') backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return -1;
}

/** The index just past the object that opens at `start`, or undefined if it does not end within `text`. */
function endOfObject(text: string, start: number, place: () => string): number | undefined {
  let depth = 0;
  for (let at = start; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      const end = endOfString(text, at);
      if (end < 0) return undefined;
      if (/[\r\n]/.test(text.slice(at, end))) throw problemAt(place(), ...NOT_JSON);
      at = end;
    } else if (character === '}' || character === ']') {
      if (--depth === 0) return at + 1;
    } else if ((character === '{' || character === '[') && ++depth > MAX_NESTING) {
      throw problemAt(place(), `the row nests deeper than the limit of ${MAX_NESTING} levels.`, 'Flatten it.');
    }
  }
  return undefined;
}

/** Splits a file into its objects, whether each is on one line, spread over several, or an item of an array. */
export async function* splitJson(file: TextFile, skips: Skips): AsyncGenerator<JsonRow[]> {
  const between = /[^{]*/y;
  const isArray = file.head.trimStart().startsWith('[');
  let state: 'start' | 'rows' | 'end' = 'start';
  let text = '';
  let line = 1;
  const place = (): string => atLine(file.name, line);

  function consumeGap(gap: string, isLast: boolean): void {
    const [opens, closes] = [isArray && state === 'start' ? '\\[' : '', isArray && isLast ? '\\]?' : ''];
    const allowed = new RegExp(`^\\s*${opens}[\\s,]*${closes}\\s*`).exec(gap)?.[0] ?? '';
    const lineEnds = countLineEnds(allowed);
    line += lineEnds;
    if (allowed !== gap) throw problemAt(place(), ...NOT_JSON);
    if (!isArray) skips.add('blank row', Math.max(0, lineEnds - (state === 'start' ? 0 : 1)));
    state = allowed.includes(']') ? 'end' : 'rows';
  }

  for await (const chunk of file.chunks()) {
    text += chunk;
    const rows: JsonRow[] = [];
    let done = 0;
    for (;;) {
      between.lastIndex = done;
      const gap = between.exec(text)?.[0] ?? '';
      const start = done + gap.length;
      const startOfRow = (): string => atLine(file.name, line + countLineEnds(gap));
      const end = endOfObject(text, start, startOfRow);
      const object = text.slice(start, end);
      if (Math.max(gap.length, Buffer.byteLength(object)) > MAX_ROW_BYTES) throw rowTooLong(startOfRow());
      if (end === undefined) break;
      consumeGap(gap, false);
      rows.push({ line, text: object.replace(/[\r\n]/g, ' ') });
      line += countLineEnds(object);
      done = end;
    }
    text = text.slice(done);
    yield rows;
  }
  consumeGap(text, true);
  if (isArray && (state as string) !== 'end') {
    throw problemAt(place(), 'the array is never closed, so the file is cut off.', 'Copy or export it again.');
  }
}

/** Puts an object's top-level numbers, or the `chosen` ones, in quotes. That keeps spellings such as 1E5 and 1.10. */
export function quoteNumbers(object: string, chosen?: (key: string, number: string) => boolean): string {
  let [depth, key] = [0, '""'];
  return object.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]|-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?/g, (token) => {
    if (token === '{' || token === '[') depth++;
    else if (token === '}' || token === ']') depth--;
    else if (token.startsWith('"')) key = token;
    else if (depth === 1 && (chosen?.(key, token) ?? true)) return `"${token}"`;
    return token;
  });
}
