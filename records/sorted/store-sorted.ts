import { randomUUID } from 'node:crypto';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Task } from '../../core/context';
import { CsvReader, type CheckedCsv } from './csv-reader';
import {
  CELL_END,
  decodeCell,
  encodeColumns,
  ROW_HEADER_BYTES,
  SORTED_FORMAT,
  type KeySample,
  type SortedFile,
} from './format';
import { RunBuffer } from './run-buffer';

/** A run borrows this share of DuckDB's memory, since DuckDB is idle meanwhile. Sorting takes up to as much again. */
const SHARE_OF_DUCKDB = 1 / 8;
const MAX_RUN_BYTES = 2 ** 27;
const SPACE = 0x20;
const LAST_ASCII = 0x7f;
const SAMPLES_A_RUN = 256;
/** A sample keeps only the start of a key, which is as good a bound for a range as all of it. */
const SAMPLE_CHARACTERS = 100;
/**
 * Multiples of this spread evenly between 0 and 1, so that runs of similar rows are not all sampled at the same keys.
 */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/** How many rows were left out for a blank in one key column, and the number of the first, counted from 1. */
export interface LeftOut {
  rows: number;
  readonly first: number;
}

export interface Sorted {
  readonly files: SortedFile[];
  /** The rows that were left out, by the name of their first blank key. */
  readonly leftOut: ReadonlyMap<string, LeftOut>;
}

/** The position of a row's first blank key, or -1. */
function blankKeyOf(bytes: Buffer, row: number, keys: number): number {
  for (let key = 0, at = row + ROW_HEADER_BYTES; key < keys; key++) {
    const first = (bytes[at] as number) - 1;
    if ((first <= SPACE || first > LAST_ASCII) && /^\p{Zs}*$/u.test(decodeCell(bytes, at))) return key;
    if (key + 1 < keys) while (bytes[at++] !== CELL_END);
  }
  return -1;
}

/** Lists the rows that have all their keys, and counts the others in `leftOut`. Earlier runs held `before` rows. */
function keepCompleteRows(
  { bytes, starts, count }: RunBuffer,
  keys: readonly string[],
  before: number,
  leftOut: Map<string, LeftOut>,
): Int32Array {
  const rows = new Int32Array(count);
  let kept = 0;
  for (let row = 0; row < count; row++) {
    const key = blankKeyOf(bytes, starts[row] as number, keys.length);
    if (key < 0) rows[kept++] = row;
    else {
      const name = keys[key] as string;
      const known = leftOut.get(name) ?? { rows: 0, first: before + row + 1 };
      leftOut.set(name, known);
      known.rows++;
    }
  }
  return rows.subarray(0, kept);
}

function writeRun(path: string, header: Buffer, run: RunBuffer, rows: Int32Array): void {
  const descriptor = openSync(path, 'w');
  try {
    writeFileSync(descriptor, header);
    run.copy(rows, (bytes) => writeFileSync(descriptor, bytes));
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Samples evenly spaced rows, starting `phase` of a step in. Each sample weighs `rowBytes` for every row since the
 * previous one.
 */
function takeSamples({ bytes, starts }: RunBuffer, rows: Int32Array, rowBytes: number, phase: number): KeySample[] {
  const step = Math.ceil(rows.length / SAMPLES_A_RUN);
  const samples: KeySample[] = [];
  for (let from = 0, to = 1 + Math.floor(phase * step); from < rows.length; [from, to] = [to, to + step]) {
    const end = Math.min(to, rows.length);
    const key = decodeCell(bytes, (starts[rows[end - 1] as number] as number) + ROW_HEADER_BYTES);
    samples.push([key.slice(0, SAMPLE_CHARACTERS), Math.ceil((end - from) * rowBytes)]);
  }
  return samples;
}

/**
 * Stores the rows of a file in sorted runs, and leaves out those with a blank key. `names` are the file's columns, and
 * `keys` maps the name of each key to its column.
 */
export async function storeSorted(
  task: Task,
  csv: CheckedCsv,
  names: readonly string[],
  keys: Readonly<Record<string, string>>,
): Promise<Sorted> {
  const [keyNames, keyColumns] = [Object.keys(keys), Object.values(keys)];
  const others = names.filter((name) => !keyColumns.includes(name));
  const order = [...keyColumns, ...others].map((name) => names.indexOf(name));
  const header = encodeColumns({ keys: keyNames, others });
  const nameBytes = others.reduce((sum, name) => sum + `"${name}":"",`.length, 0);
  const leftOut = new Map<string, LeftOut>();
  const files: SortedFile[] = [];

  async function store(run: RunBuffer, rows: Int32Array): Promise<SortedFile> {
    const path = join(task.scratch, randomUUID());
    writeRun(path, header, run, rows);
    const phase = ((task.partition + files.length) * GOLDEN_RATIO) % 1;
    const samples = takeSamples(run, rows, run.length / run.count + nameBytes, phase);
    const file = await task.keep(path);
    return { format: SORTED_FORMAT, count: rows.length, file, runs: [file.bytes], samples };
  }

  const capacity = Math.min(MAX_RUN_BYTES, Math.floor(task.context.memory.duckdbBytes * SHARE_OF_DUCKDB));
  let run = new RunBuffer(capacity, keyNames.length, order);
  const reader = new CsvReader(csv);
  try {
    reader.skipLinesAbove();
    for (let read = 0; read < csv.rowCount;) {
      task.signal.throwIfAborted();
      run.add(reader, csv.rowCount - read);
      if (!run.count) run = new RunBuffer(2 * run.capacity, keyNames.length, order);
      const rows = run.sort(keepCompleteRows(run, keyNames, read, leftOut));
      if (rows.length) files.push(await store(run, rows));
      read += run.count;
      run.clear();
    }
    reader.requireEnd();
  } finally {
    reader.close();
  }
  return { files, leftOut };
}
