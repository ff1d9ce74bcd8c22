import { isAscii, isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import { UsageError } from '../../core/errors';
import { countLineEnds, readBytes, startsWith } from './bytes';
import { atLine, problemAt } from './problems';

export interface TextOptions {
  /** The code page of files that are not Unicode, such as `windows-1252`. */
  readonly encoding?: string;
}

/** Turns the next bytes into whole UTF-8 characters. No bytes mean the end of the file. */
type Decoder = (bytes?: Buffer) => { readonly utf8: Buffer; readonly invalidAt?: number };

const NOTHING = Buffer.alloc(0);
const REPLACEMENT = '\uFFFD';
const BYTE_ORDER_MARKS = { fffe0000: 'utf-32le', '0000feff': 'utf-32be', fffe: 'utf-16le', feff: 'utf-16be' };
export const UTF8_MARK = 'efbbbf';

/** The UTF-16 or UTF-32 that a file's first bytes show: by a mark, or by the zero that pads each ASCII character. */
export function wideEncoding(head: Buffer): string | undefined {
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => startsWith(head, mark));
  if (marked) return marked[1];
  const sample = head.subarray(0, 1024);
  const zeros = (parity: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.max(even, odd) <= Math.max(sample.length / 16, 8 * Math.min(even, odd))) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/** Where the last character starts if more of its bytes may follow. */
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

async function decoderFor(encoding: string): Promise<Decoder> {
  if (/^utf-?8$/i.test(encoding)) return utf8Decoder();
  const { default: iconv } = await import('iconv-lite');
  const isKnown: (name: string) => boolean = iconv.encodingExists;
  if (!isKnown(encoding)) {
    throw new UsageError(`The encoding "${encoding}" is unknown.`, 'Give --encoding a name such as windows-1252.');
  }
  const decoder = iconv.getDecoder(encoding);
  const isUnicode = /^utf-?(16|32)/i.test(encoding);
  let length = 0;
  return (bytes) => {
    length += bytes?.length ?? 0;
    const utf8 = Buffer.from((bytes ? decoder.write(bytes) : decoder.end()) ?? '');
    if (isUnicode) return { utf8, invalidAt: !bytes && length % 2 ? 0 : undefined };
    return { utf8, invalidAt: utf8.includes(REPLACEMENT) ? utf8.indexOf(REPLACEMENT) : undefined };
  };
}

/** The chunks of `openText`. None ends inside a character. */
export async function* readUtf8(file: string, options: TextOptions = {}): AsyncGenerator<Buffer> {
  let encoding = 'UTF-8';
  let decode: Decoder | undefined;
  let line = 1;
  let afterReturn = false;

  function checked({ utf8, invalidAt }: ReturnType<Decoder>): Buffer {
    line += countLineEnds(utf8.subarray(0, invalidAt)) - (afterReturn && utf8[0] === 0x0a ? 1 : 0);
    afterReturn = utf8.at(-1) === 0x0d;
    if (invalidAt === undefined) return utf8;
    const nextStep = 'Name its code page with --encoding (such as windows-1252), or save it again as UTF-8.';
    throw problemAt(atLine(file, line), `the text is not valid ${encoding}.`, nextStep);
  }

  for await (let bytes of readBytes(file)) {
    if (!decode) {
      const marked = startsWith(bytes, UTF8_MARK);
      // One --encoding serves all of a run's files, and some of them may be UTF-8 all the same.
      const evident = marked || (!isAscii(bytes) && isUtf8(bytes.subarray(0, endOfWholeCharacters(bytes))));
      encoding = wideEncoding(bytes) ?? (evident ? encoding : (options.encoding ?? encoding));
      decode = await decoderFor(encoding);
      if (marked) bytes = bytes.subarray(UTF8_MARK.length / 2);
    }
    const utf8 = checked(decode(bytes));
    if (utf8.length) yield utf8;
  }
  const rest = decode ? checked(decode()) : NOTHING;
  if (rest.length) yield rest;
}

/** A text file as UTF-8 bytes: gunzipped, decoded, and without a byte-order mark. Bad bytes fail the stream. */
export function openText(file: string, options?: TextOptions): Readable {
  return Readable.from(readUtf8(file, options), { objectMode: false });
}
