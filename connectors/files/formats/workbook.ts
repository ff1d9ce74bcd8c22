import { readFile } from 'node:fs/promises';
import type { Unzipped, UnzipFileInfo } from 'fflate';
import { CentricError, messageOf } from '../../../core/errors';
import type { DecimalMark } from '../options';
import { problemAt } from '../problems';
import type { Row } from './split-rows';

export interface Sheet {
  readonly name: string;
  readonly rows: readonly Row[];
}

/** A workbook is read in memory, where it takes several times the size of its XML. */
const MAX_WORKBOOK_BYTES = 128 * 2 ** 20;

async function unpackXml(file: string, path: string): Promise<Unzipped> {
  const { unzip } = await import('fflate');
  const archive = await readFile(path);
  let bytes = 0;
  const filter = ({ name, originalSize }: UnzipFileInfo): boolean =>
    /\.(xml|rels)$/.test(name) && (bytes += originalSize) <= MAX_WORKBOOK_BYTES;
  const parts = await new Promise<Unzipped>((resolve, reject) => {
    unzip(archive, { filter }, (error, unpacked) => (error ? reject(error) : resolve(unpacked)));
  });
  if (bytes <= MAX_WORKBOOK_BYTES) return parts;
  const problem = `the workbook unpacks to more than the limit of ${MAX_WORKBOOK_BYTES / 2 ** 20} MiB.`;
  throw problemAt(file, problem, 'Save the sheet as CSV.');
}

/** The library reads an error such as #DIV/0! as empty, and an ISO date in the local zone. Both become text cells. */
async function withPlainCells(parts: Unzipped): Promise<Buffer> {
  const { zipSync } = await import('fflate');
  const mended = Object.entries(parts).map(([name, part]): [string, Uint8Array] => {
    const xml = Buffer.from(part.buffer, part.byteOffset, part.length);
    if (!xml.includes(' t="e"') && !xml.includes(' t="d"')) return [name, part];
    return [name, Buffer.from(xml.toString().replace(/(<(?:\w+:)?c\b[^>]* t=)"[de]"/g, '$1"str"'))];
  });
  return Buffer.from(zipSync(Object.fromEntries(mended), { level: 0 }).buffer);
}

/** Excel stores 0.1 + 0.2 with 17 digits. This is the shortest text of the same number. */
function numberText(stored: string, decimal: DecimalMark): string {
  return /^-?\d+$/.test(stored) ? stored : String(Number(stored)).replace('.', decimal);
}

function dateText(date: Date): string {
  // The library rounds down, which leaves many times a millisecond short.
  const time = date.getTime() + (date.getUTCMilliseconds() === 999 ? 1 : 0);
  return new Date(time).toISOString().replace(/(T00:00:00)?\.000Z$|Z$/, '');
}

function cellText(value: unknown): string | null {
  if (value === null || typeof value === 'string') return value;
  return typeof value === 'boolean' ? String(value) : dateText(value as Date);
}

/** Every sheet of an xlsx file as text, with numbers written to match the `decimal` mark of its text cells. */
export async function readWorkbook(file: string, path: string, decimal: DecimalMark = '.'): Promise<Sheet[]> {
  const { default: readSheets } = await import('read-excel-file/node');
  try {
    const parseNumber = (stored: string): string => numberText(stored, decimal);
    const sheets = await readSheets(await withPlainCells(await unpackXml(file, path)), { trim: false, parseNumber });
    return sheets.map(({ sheet, data }) => ({
      name: sheet,
      rows: data.map((cells, at) => ({ line: at + 1, cells: cells.map(cellText) })),
    }));
  } catch (cause) {
    if (cause instanceof CentricError) throw cause;
    throw problemAt(file, 'this zip archive is not an xlsx workbook, or is damaged.', 'Unpack it, or save it again.', {
      cause,
      detail: messageOf(cause),
    });
  }
}
