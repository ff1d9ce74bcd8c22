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
  /** Whether to give every value as text, with lists and objects as JSON. */
  readonly asText: boolean;
  /** A quick scan, with small buffers and many threads, may fail on long rows or on line breaks inside quotes. */
  readonly quick: boolean;
}

/** A file of any format, made ready for DuckDB to scan. */
export interface FileTable extends Header {
  /** Set when the file holds no row and so says nothing about its columns. */
  readonly unknownColumns?: boolean;
  /** Set if the format has a number type of its own, as JSON and Parquet do, to which `--decimal` does not apply. */
  readonly nativeNumbers?: boolean;
  /** Set if the delimiter is a semicolon. That is usual where the decimal mark is a comma, so 1.234 may mean 1234. */
  readonly semicolons?: boolean;
  /** The number of data rows, if they have been counted without DuckDB. */
  readonly rowCount?: number;
  /** The file of checked rows that `scan` reads, if that is CSV. */
  readonly csv?: Pick<CheckedCsv, 'path' | 'delimiter' | 'unquoted' | 'linesAbove'>;
  /** A rough average of a row's size in bytes. */
  readonly rowBytes: number;
  /** A relation in which each of these positions is the column `cell(position)`. */
  scan(positions: readonly number[], how: Scan): Sql;
  /** Gives the place of each row for messages. `rows` are numbered from 1 and in order. It may read the file again. */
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

/** A dataset of Parquet files that `store` wrote. It counts as materialised, so it is not copied again. */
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
