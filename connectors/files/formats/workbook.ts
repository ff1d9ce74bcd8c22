import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { Worker } from 'node:worker_threads';
import type { Unzipped, UnzipFileInfo } from 'fflate';
import { CentricError, messageOf } from '../../../core/errors';
import type { DecimalMark, ReadOptions } from '../options';
import { problemAt } from '../../../runtime/text/problems';
import type { TextRow } from './split-rows';

export interface Sheet {
  readonly name: string;
  readonly rows: readonly TextRow[];
}

type StoredCell = string | boolean | Date | { readonly digits: string } | null;

interface StoredSheet {
  readonly sheet: string;
  readonly data: StoredCell[][];
}

/** A workbook is read in memory, where it takes several times the size of its XML. */
const MAX_WORKBOOK_BYTES = 128 * 2 ** 20;

async function unpackXml(file: string, path: string): Promise<Unzipped> {
  const { unzip } = await import('fflate');
  const archive = await readFile(path);
  let bytes = 0;
  const filter = ({ name, originalSize }: UnzipFileInfo): boolean => {
    if (!/\.(xml|rels)$/.test(name)) return false;
    bytes += originalSize;
    return bytes <= MAX_WORKBOOK_BYTES;
  };
  const parts = await new Promise<Unzipped>((resolve, reject) => {
    unzip(archive, { filter }, (error, unpacked) => (error ? reject(error) : resolve(unpacked)));
  });
  if (bytes <= MAX_WORKBOOK_BYTES) return parts;
  const problem = `the workbook unpacks to more than the limit of ${MAX_WORKBOOK_BYTES / 2 ** 20} MiB.`;
  throw problemAt(file, problem, 'Save the sheet as CSV.');
}

/** Turns error and ISO date cells into text, since the library reads #DIV/0! as empty and dates in the local zone. */
async function withPlainCells(parts: Unzipped): Promise<Buffer> {
  const { zipSync } = await import('fflate');
  const mended = Object.entries(parts).map(([name, part]): [string, Uint8Array] => {
    const xml = Buffer.from(part.buffer, part.byteOffset, part.length);
    if (!xml.includes(' t="e"') && !xml.includes(' t="d"')) return [name, part];
    return [name, Buffer.from(xml.toString().replace(/(<(?:\w+:)?c\b[^>]* t=)"[de]"/g, '$1"str"'))];
  });
  return Buffer.from(zipSync(Object.fromEntries(mended), { level: 0 }).buffer);
}

/** Gives the shortest text for a stored number, since Excel stores fractions with up to 17 digits. */
function numberText(stored: string, decimal: DecimalMark): string {
  return /^-?\d+$/.test(stored) ? stored : String(Number(stored)).replace('.', decimal);
}

function dateText(date: Date): string {
  // The library rounds down, so a time that ends in .999 is taken to mean the whole second.
  const time = date.getTime() + (date.getUTCMilliseconds() === 999 ? 1 : 0);
  return new Date(time).toISOString().replace(/(T00:00:00)?\.000Z$|Z$/, '');
}

function cellText(value: StoredCell, { decimal = '.', null: nullText }: ReadOptions): string | null {
  if (value === nullText) return null;
  if (value === null || typeof value === 'string') return value;
  if (typeof value === 'boolean') return String(value);
  return 'digits' in value ? numberText(value.digits, decimal) : dateText(value);
}

/** Parses a workbook on its own thread, because the library never yields and would stop heartbeats for seconds. */
async function parseOnThread(archive: Buffer, signal: AbortSignal | undefined): Promise<StoredSheet[]> {
  const script = `
    const { parentPort, workerData: { library, archive } } = require('node:worker_threads');
    const read = require(library);
    (read.default ?? read)(Buffer.from(archive.buffer), { trim: false, parseNumber: (digits) => ({ digits }) })
      .then((sheets) => parentPort.postMessage(sheets));`;
  const workerData = { library: require.resolve('read-excel-file/node'), archive };
  const thread = new Worker(script, { eval: true, workerData });
  try {
    return ((await once(thread, 'message', { signal })) as [StoredSheet[]])[0];
  } finally {
    await thread.terminate();
  }
}

/** Every sheet of an xlsx file as text, with numbers written to match the `decimal` mark of its text cells. */
export async function readWorkbook(
  file: string,
  path: string,
  options: ReadOptions,
  signal?: AbortSignal,
): Promise<Sheet[]> {
  try {
    const sheets = await parseOnThread(await withPlainCells(await unpackXml(file, path)), signal);
    return sheets.map(({ sheet, data }) => ({
      name: sheet,
      rows: data.map((cells, at) => ({ line: at + 1, cells: cells.map((value) => cellText(value, options)) })),
    }));
  } catch (cause) {
    signal?.throwIfAborted();
    if (cause instanceof CentricError) throw cause;
    throw problemAt(file, 'this zip archive is not an xlsx workbook, or is damaged.', 'Unpack it, or save it again.', {
      cause,
      detail: messageOf(cause),
    });
  }
}
