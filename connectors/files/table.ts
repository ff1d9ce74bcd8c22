import { rm } from 'node:fs/promises';
import { FAST_PARQUET, literalPath, PLAIN_PARQUET } from '../../dataset/compiler/parquet';
import { Dataset } from '../../dataset/dataset';
import type { DuckDbSession } from '../../dataset/session';
import { Sql, sql } from '../../dataset/sql';
import { settle } from '../../dataset/terminals';
import type { CheckedCsv } from '../../records/sorted/csv-reader';
import type { Header } from './names';
import { problemAt } from '../../runtime/text/problems';

export interface Scan {
  /** Lists and objects then come as JSON. */
  readonly asText: boolean;
  /** A quick scan, with small buffers and many threads, may fail on long rows or on line breaks inside quotes. */
  readonly quick: boolean;
}

/** A file of any format, made ready for DuckDB to scan. */
export interface FileTable extends Header {
  /** Set when the file holds no row and so says nothing about its columns. */
  readonly unknownColumns?: boolean;
  /** Its numbers are the format's own, whatever `--decimal` says. */
  readonly nativeNumbers?: boolean;
  /** Semicolons part the fields where the comma is the decimal mark, so 1.234 may be a thousand and more. */
  readonly semicolons?: boolean;
  /** The data rows, where they have been counted without DuckDB. */
  readonly rowCount?: number;
  /** The file of checked rows that `scan` reads, if that is CSV. */
  readonly csv?: Pick<CheckedCsv, 'path' | 'delimiter' | 'unquoted' | 'linesAbove'>;
  /** Roughly, on average. */
  readonly rowBytes: number;
  /** A relation in which each of these positions is the column `cell(position)`. */
  scan(positions: readonly number[], how: Scan): Sql;
  /** The places of data rows, which are counted from 1 and in order. It may read the file again. */
  locate(rows: readonly number[]): Promise<string[]>;
}

/** The intermediate files of one read, removed as soon as it ends. */
export class ReadWorkspace {
  private readonly paths: string[] = [];

  constructor(readonly session: DuckDbSession) {}

  static async during<T>(session: DuckDbSession, work: (workspace: ReadWorkspace) => Promise<T>): Promise<T> {
    const workspace = new ReadWorkspace(session);
    try {
      return await work(workspace);
    } finally {
      await Promise.all(workspace.paths.map((path) => rm(path, { force: true })));
    }
  }

  newPath(): string {
    const path = this.session.scratchPath();
    this.paths.push(path);
    return path;
  }
}

export function cell(position: number): string {
  return `c${position}`;
}

export function parquetFiles(paths: readonly string[]): Sql {
  return sql`read_parquet([${Sql.join(paths.map((path) => Sql.value(literalPath(path))))}], hive_partitioning = false)`;
}

/** The rows of files that `store` wrote. They count as materialised. */
export async function storeRows<T>(session: DuckDbSession, paths: readonly string[]): Promise<Dataset<T>> {
  const { plan } = Dataset.fromSql(session, sql`FROM ${parquetFiles(paths)}`);
  return new Dataset(await settle(plan, paths.length === 1 ? paths[0] : undefined));
}

const ROW_GROUP_BYTES = 8 * 2 ** 20;
const SMALL_BYTES = 32 * 2 ** 20;

/** Runs a query over a table into a scratch Parquet file, in row groups that fit in memory. */
export async function store(session: DuckDbSession, table: FileTable, query: Sql): Promise<string> {
  const path = session.scratchPath('.parquet');
  const bytesInMemory = table.rowBytes + 16 * table.names.length;
  const groupRows = Sql.raw(String(Math.min(122_880, Math.ceil(ROW_GROUP_BYTES / (bytesInMemory + 1)))));
  const format = table.rowBytes * (table.rowCount ?? Infinity) < SMALL_BYTES ? PLAIN_PARQUET : FAST_PARQUET;
  const [copied] = await session.query(sql`COPY (${query}) TO ${path} (${format}, ROW_GROUP_SIZE ${groupRows})`);
  if (table.rowCount !== undefined && table.rowCount !== Number(copied?.Count)) {
    const problem = `the file has ${table.rowCount} rows, but ${Number(copied?.Count)} were read.`;
    throw problemAt(table.place, problem, 'Make sure that nothing writes to it, and try again.');
  }
  return path;
}
