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

function cellText(value: StoredCell, { decimal = '.', null: nullText }: ReadOptions): string | null {
  if (value === nullText) return null;
  if (value === null || typeof value === 'string') return value;
  if (typeof value === 'boolean') return String(value);
  return 'digits' in value ? numberText(value.digits, decimal) : dateText(value);
}

/** The library parses a sheet without a pause, which on this thread would stop heartbeats for seconds. */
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
