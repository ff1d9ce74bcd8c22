import { writeFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { sql } from '../../../dataset/sql';
import { isGzip, readBytes, readSlice, startsWith } from '../../../runtime/text/bytes';
import { openDelimited } from './delimited';
import { openJson } from './json';
import type { TableOptions } from '../options';
import { openParquet, PARQUET_MARK } from './parquet';
import { problemAt } from '../../../runtime/text/problems';
import type { FileTable, ReadWorkspace } from '../table';
import { openTextFile, type TextFile } from './text-file';
import { openXlsx } from './xlsx';

const ZIP_MARK = '504b0304';
const UNSUPPORTED = {
  d0cf11e0: 'an .xls workbook, or one with a password',
  '28b52ffd': 'compressed with zstd',
  fd377a585a00: 'compressed with xz',
  '425a6839314159': 'compressed with bzip2',
  '25504446': 'a PDF document',
};

async function readFirstBytes(file: string): Promise<{ bytes: Buffer; gzipped: boolean }> {
  const stored = await readSlice(file, 0, 8);
  if (!isGzip(stored)) return { bytes: stored, gzipped: false };
  for await (const bytes of readBytes(file)) return { bytes, gzipped: true };
  return { bytes: Buffer.alloc(0), gzipped: true };
}

function isJson({ name, head }: TextFile): boolean {
  if (/\.(ndjson|jsonl)(\.gz)?$/i.test(name)) return true;
  if (/\.json(\.gz)?$/i.test(name)) return head.trim() !== '';
  return /^\s*(\[\s*)?\{\s*"[^"\r\n]*"\s*:|^\s*\[\s*\]\s*$/.test(head);
}

/** Accepts an empty part file, which Spark writes for a partition with no rows. Any other is a failed export. */
function openEmpty(file: string): FileTable {
  if (!/^part-\d/.test(basename(file))) throw problemAt(file, 'the file is empty.', 'Export it again.');
  const scan = (): ReturnType<FileTable['scan']> => sql`range(0)`;
  return { names: [], place: file, unknownColumns: true, rowBytes: 0, scan, locate: () => Promise.resolve([]) };
}

/** Opens a file by its content rather than by its name. Unless `keepTypes` is set, it can be scanned only as text. */
export async function openTable(
  workspace: ReadWorkspace,
  file: string,
  options: TableOptions,
  keepTypes = false,
): Promise<FileTable> {
  const { bytes, gzipped } = await readFirstBytes(file);
  const unsupported = Object.entries(UNSUPPORTED).find(([mark]) => startsWith(bytes, mark))?.[1];
  if (unsupported) throw problemAt(file, `the file is ${unsupported}.`, 'Save it as CSV or xlsx, plain or gzipped.');

  async function unpack(): Promise<string> {
    if (!gzipped) return file;
    const path = workspace.newPath();
    await writeFile(path, readBytes(file), { signal: workspace.session.signal });
    return path;
  }
  // Check the byte after Parquet's mark too, because a CSV header may begin with the gene name PAR1.
  const isParquet = bytes.toString('latin1', 0, 4) === PARQUET_MARK && [0x15, 0x19].includes(bytes[4] ?? 0);
  if (isParquet || /\.parquet$/i.test(file)) return openParquet(workspace.session, file, await unpack());
  if (startsWith(bytes, ZIP_MARK)) {
    return (await openXlsx(workspace, file, await unpack(), options)) ?? openEmpty(file);
  }
  const text = await openTextFile(workspace, file, options);
  if (isJson(text)) return openJson(workspace, text, options, keepTypes);
  return (await openDelimited(workspace, text, options)) ?? openEmpty(file);
}
