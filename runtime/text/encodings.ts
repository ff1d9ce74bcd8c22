import { isAscii, isUtf8 } from 'node:buffer';
import { UsageError } from '../../core/errors';
import { startsWith } from './bytes';

export interface Decoded {
  readonly utf8: Buffer;
  readonly invalidAt?: number;
}

/** Turns the next bytes into whole UTF-8 characters. A call without bytes marks the end of the file. */
export type Decoder = (bytes?: Buffer) => Decoded;

const NOTHING = Buffer.alloc(0);
const REPLACEMENT = '\uFFFD';
const BYTE_ORDER_MARKS = { fffe0000: 'utf-32le', '0000feff': 'utf-32be', fffe: 'utf-16le', feff: 'utf-16be' };
export const UTF8_MARK = 'efbbbf';

export function markedEncoding(head: Buffer): string | undefined {
  return Object.entries(BYTE_ORDER_MARKS).find(([mark]) => startsWith(head, mark))?.[1];
}

/** The UTF-16 or UTF-32 that a file's first bytes show: by a mark, or by the zero that pads each ASCII character. */
export function wideEncoding(head: Buffer): string | undefined {
  const marked = markedEncoding(head);
  if (marked) return marked;
  const sample = head.subarray(0, 1024);
  const zeros = (parity: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.max(even, odd) <= Math.max(sample.length / 16, 8 * Math.min(even, odd))) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/** The length of `bytes` without its last character, if more bytes of that character may follow. */
function endOfWholeCharacters(bytes: Buffer): number {
  const tail = bytes.subarray(-3);
  const lead = tail.findLastIndex((byte) => byte < 0x80 || byte >= 0xc0);
  return (tail[lead] ?? 0) >= 0xc0 ? bytes.length - tail.length + lead : bytes.length;
}

function utf8Decoder(): Decoder {
  let held: Buffer = NOTHING;
  return (bytes) => {
    const all = bytes && !held.length ? bytes : Buffer.concat([held, bytes ?? NOTHING]);
    const utf8 = bytes ? all.subarray(0, endOfWholeCharacters(all)) : all;
    held = all.subarray(utf8.length);
    if (isUtf8(utf8)) return { utf8 };
    const mended = Buffer.from(utf8.toString());
    return { utf8, invalidAt: utf8.findIndex((byte, at) => byte !== mended[at]) };
  };
}

/** Makes a decoder. It calls `onUtf8` if a file turns out to be UTF-8 although `encoding` names a code page. */
export async function decoderFor(encoding: string, onUtf8: () => void): Promise<Decoder> {
  if (/^utf-?8$/i.test(encoding)) return utf8Decoder();
  const { default: iconv } = await import('iconv-lite');
  const isKnown: (name: string) => boolean = iconv.encodingExists;
  if (!isKnown(encoding)) {
    throw new UsageError(`The encoding "${encoding}" is unknown.`, 'Give --encoding a name such as windows-1252.');
  }
  const decoder = iconv.getDecoder(encoding);
  const isWide = /^(utf-?(16|32)|ucs)/i.test(encoding);
  let length = 0;
  let halfCharacter = '';
  const decode: Decoder = (bytes) => {
    length += bytes?.length ?? 0;
    const text = halfCharacter + ((bytes ? decoder.write(bytes) : decoder.end()) ?? '');
    halfCharacter = /[\uD800-\uDBFF]/.test(text.slice(-1)) ? text.slice(-1) : '';
    const utf8 = Buffer.from(halfCharacter ? text.slice(0, -1) : text);
    if (isWide) return { utf8, invalidAt: !bytes && (length % 2 || halfCharacter) ? 0 : undefined };
    return { utf8, invalidAt: utf8.includes(REPLACEMENT) ? utf8.indexOf(REPLACEMENT) : undefined };
  };
  const isSingleByte = iconv.decode(Buffer.alloc(4, 0xc3), encoding).length === 4;
  return isSingleByte ? unlessUtf8(decode, onUtf8) : decode;
}

/**
 * Switches to UTF-8 if the file's first bytes beyond ASCII are valid as that. One --encoding serves all of a run's
 * files, and a single-byte code page would silently garble those in UTF-8.
 */
function unlessUtf8(codePage: Decoder, onUtf8: () => void): Decoder {
  let chosen: Decoder | undefined;
  return (bytes) => {
    if (!chosen && bytes && !isAscii(bytes)) {
      const whole = bytes.subarray(0, endOfWholeCharacters(bytes));
      chosen = isUtf8(whole) && !isAscii(whole) ? utf8Decoder() : codePage;
      if (chosen !== codePage) onUtf8();
    }
    return (chosen ?? codePage)(bytes);
  };
}

/**
 * Decodes a small file that was written in an editor, such as a spec: UTF-8 or UTF-16, with any line ends. `isGarbled`
 * tells whether a part of the text came from invalid bytes, so that the caller can ignore those in a comment.
 */
export function decodeWhole(bytes: Buffer): { text: string; isGarbled: (part: unknown) => boolean } {
  const wide = wideEncoding(bytes);
  const encoding = wide?.startsWith('utf-16') ? wide : 'utf-8';
  const isValid = encoding !== 'utf-8' || isUtf8(bytes);
  return {
    text: new TextDecoder(encoding).decode(bytes).replace(/\r(?!\n)/g, '\n'),
    isGarbled: (part) => !isValid && String(part).includes(REPLACEMENT),
  };
}
