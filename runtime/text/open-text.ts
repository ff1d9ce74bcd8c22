import { Readable } from 'node:stream';
import { countLineEnds, readBytes, startsWith } from './bytes';
import { decoderFor, markedEncoding, UTF8_MARK, wideEncoding, type Decoded, type Decoder } from './encodings';
import { atLine, problemAt } from './problems';

export interface TextOptions {
  /** The code page of files that are not Unicode, such as `windows-1252`. */
  readonly encoding?: string;
  /** Guess nothing: not the encoding, the delimiter, the sheet, which rows are data, or how values are written. */
  readonly strictFiles?: boolean;
}

/** The encoding of a file that does not start with UTF-8's byte-order mark. */
function encodingOf(file: string, head: Buffer, { encoding, strictFiles }: TextOptions): string {
  const wide = wideEncoding(head);
  if (!strictFiles || !wide || markedEncoding(head)) return wide ?? encoding ?? 'UTF-8';
  if (encoding) return encoding;
  throw problemAt(file, `the text looks like ${wide}, but has no byte-order mark.`, `Give --encoding ${wide}.`);
}

async function* decodeFile(file: string, options: TextOptions): AsyncGenerator<Decoded & { encoding: string }> {
  let encoding = 'UTF-8';
  let decode: Decoder | undefined;
  for await (let bytes of readBytes(file)) {
    if (!decode) {
      if (startsWith(bytes, UTF8_MARK)) bytes = bytes.subarray(UTF8_MARK.length / 2);
      else encoding = encodingOf(file, bytes, options);
      decode = await decoderFor(encoding, () => {
        if (!options.strictFiles) return;
        const nextStep = 'Leave out --encoding, and save any other file of the run as UTF-8.';
        throw problemAt(file, `the text looks like UTF-8, not ${encoding}.`, nextStep);
      });
    }
    yield { ...decode(bytes), encoding };
  }
  if (decode) yield { ...decode(), encoding };
}

/** Reads the file a second time to find the line, so that valid files never have their lines counted. */
async function findLineOfInvalidBytes(file: string, options: TextOptions): Promise<number> {
  let line = 1;
  let afterReturn = false;
  for await (const { utf8, invalidAt } of decodeFile(file, options)) {
    line += countLineEnds(utf8.subarray(0, invalidAt)) - Number(afterReturn && utf8[0] === 0x0a);
    afterReturn = utf8.at(-1) === 0x0d;
    if (invalidAt !== undefined) break;
  }
  return line;
}

/** Yields the bytes that `openText` streams, in chunks that never end inside a character. */
export async function* readUtf8(file: string, options: TextOptions = {}): AsyncGenerator<Buffer> {
  for await (const { utf8, invalidAt, encoding } of decodeFile(file, options)) {
    if (invalidAt !== undefined) {
      throw problemAt(
        atLine(file, await findLineOfInvalidBytes(file, options)),
        `the text is not valid ${encoding}.`,
        'Name its code page with --encoding (such as windows-1252), or save it again as UTF-8.',
      );
    }
    if (utf8.length) yield utf8;
  }
}

/** A text file as UTF-8 bytes: gunzipped, decoded, and without a byte-order mark. Bad bytes fail the stream. */
export function openText(file: string, options?: TextOptions): Readable {
  return Readable.from(readUtf8(file, options), { objectMode: false });
}
