import { randomUUID } from 'node:crypto';
import { open, rm } from 'node:fs/promises';
import type { Task } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import { Sql, sql } from '../../../dataset/sql';
import { duckdb } from '../../../runtime/duckdb';
import { Output } from '../../../runtime/json/output';
import { cellEnd, LINE_END, TAB } from '../../build/bytes';
import { JsonTypes } from '../../build/json-types';
import type { Node } from '../../plan/node';

/** A document must fit in one JavaScript string, and this is half of what that holds. */
export const MAX_DOCUMENT_MEGABYTES = 256;

const BLOCK_BYTES = 2 ** 20;

/** A node's rows on disk. Only their keys go through DuckDB, so that the width of a row costs it no memory. */
export interface Spool {
  readonly path: string;
  /** A query with `key`, `rank`, a reference to each child, and the `start` and `length` of the row's line. */
  readonly keys: Sql;
  readonly jsonTypes: JsonTypes;
}

/** The column that holds a row's key into its child at this position. */
export const referenceTo = (position: number): Sql => Sql.raw(`child_${position}`);

/** Gathers chunks into blocks of whole lines. */
export async function* readBlocks(chunks: AsyncIterable<Buffer>, table: string): AsyncGenerator<Buffer> {
  let pending: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > MAX_DOCUMENT_MEGABYTES * 2 ** 20) {
      throw new TerminalError(`A row of ${table} is larger than ${MAX_DOCUMENT_MEGABYTES} MiB.`, 'Leave out a column.');
    }
    const end = size < BLOCK_BYTES ? 0 : chunk.lastIndexOf(LINE_END) + 1;
    if (end) {
      yield Buffer.concat([...pending, chunk.subarray(0, end)]);
      [pending, size] = [[], chunk.length - end];
    }
    pending.push(chunk.subarray(end));
  }
  yield Buffer.concat(pending);
}

/** For each line of a block that begins at `offset` in the spool: its first `cells` cells, its start and its length. */
function headsOf(block: Buffer, offset: number, cells: number): Buffer {
  const heads = new Output();
  for (let start = 0, end; start < block.length; start = end + 1) {
    end = start - 1;
    for (let cell = 0; cell < cells; cell++) end = cellEnd(block, end + 1);
    heads.add(block, start, end);
    end = block.indexOf(LINE_END, end);
    heads.addByte(TAB);
    heads.addNumber(offset + start);
    heads.addByte(TAB);
    heads.addNumber(end + 1 - start);
    heads.addByte(LINE_END);
  }
  return heads.bytes.subarray(0, heads.length);
}

/** Writes a node's lines to disk. The function that it gives hands their keys to DuckDB. */
export async function spool(task: Task, node: Node, chunks: AsyncIterable<Buffer>): Promise<() => Promise<Spool>> {
  const session = await task.use(duckdb);
  const [path, headsPath] = [session.scratchPath(), session.scratchPath()];
  const references = node.children.map((_, position) => sql`${referenceTo(position)}: 'VARCHAR'`);
  const jsonTypes = new JsonTypes(node);
  const [lines, heads] = await Promise.all([open(path, 'w'), open(headsPath, 'w')]);
  try {
    let offset = 0;
    for await (const block of readBlocks(chunks, node.hop.table.name)) {
      await Promise.all([lines.appendFile(block), heads.appendFile(headsOf(block, offset, 2 + references.length))]);
      jsonTypes.scan(block, 2 + references.length);
      offset += block.length;
    }
  } finally {
    await Promise.all([lines.close(), heads.close()]);
  }

  return async () => {
    const columns = Sql.join([
      sql`key: 'VARCHAR', rank: 'BIGINT'`,
      ...references,
      sql`start: 'DOUBLE', length: 'INTEGER'`,
    ]);
    const query = sql`
      FROM read_csv(${headsPath.replace(/[*?[]/g, '[$&]')}, columns = {${columns}}, auto_detect = false, header = false,
        delim = '\t', new_line = '\\n', quote = '', escape = '', nullstr = '\\N', compression = 'none',
        hive_partitioning = false)`;
    const keys = await createTable(task, query);
    await rm(headsPath);
    return { path, keys, jsonTypes };
  };
}

/** Runs a query now, into a table that spills if need be and lasts as long as the task, and gives a query for that. */
export async function createTable(task: Task, query: Sql): Promise<Sql> {
  const session = await task.use(duckdb);
  const name = randomUUID();
  const table = Sql.identifier(name);
  await task.use({
    key: `table ${name}`,
    open: () => session.query(sql`CREATE TABLE ${table} AS ${query}`),
    close: () => session.cleanUp(sql`DROP TABLE ${table}`),
  });
  return sql`FROM ${table}`;
}
