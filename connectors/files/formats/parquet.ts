import { messageOf } from '../../../core/errors';
import { literalPath } from '../../../dataset/compiler/parquet';
import type { DuckDbSession } from '../../../dataset/session';
import { Sql, sql } from '../../../dataset/sql';
import { readSlice } from '../../../runtime/text/bytes';
import { problemAt } from '../../../runtime/text/problems';
import { cell, parquetFiles, type FileTable } from '../table';

export const PARQUET_MARK = 'PAR1';

function textOf(column: Sql, type: string): Sql {
  if (/^(STRUCT|MAP)|\]$/.test(type)) return sql`to_json(${column})::VARCHAR`;
  if (type === 'TIMESTAMP WITH TIME ZONE') return sql`make_timestamp(epoch_us(${column}))::VARCHAR || '+00'`;
  // Hive and Impala store text as bytes.
  if (type === 'BLOB') return sql`coalesce(try(decode(${column})), ${column}::VARCHAR)`;
  return sql`${column}::VARCHAR`;
}

export async function openParquet(session: DuckDbSession, name: string, path: string): Promise<FileTable> {
  const damaged = (cause?: unknown): Error =>
    problemAt(name, 'the Parquet file is truncated or damaged.', 'Copy or export it again.', {
      cause,
      detail: cause === undefined ? undefined : messageOf(cause),
    });
  if ((await readSlice(path, -4, 4)).toString() !== PARQUET_MARK) throw damaged();
  const rows = parquetFiles([path]);
  const described = await session.query(sql`DESCRIBE FROM ${rows}`).catch((error: unknown) => {
    session.signal?.throwIfAborted();
    throw damaged(error);
  });
  const [size] = await session.query(
    sql`SELECT max(row_group_bytes / greatest(row_group_num_rows, 1)) AS bytes FROM parquet_metadata(${literalPath(path)})`,
  );
  const names = described.map((column) => column.column_name as string);
  return {
    names,
    place: name,
    nativeNumbers: true,
    rowBytes: Number(size?.bytes ?? 0),
    locate: (rows) => Promise.resolve(rows.map((row) => `${name}, row ${row}`)),
    scan(positions, { asText }) {
      const cells = positions.map((at) => {
        const column = Sql.identifier(names[at] ?? '');
        return sql`${asText ? textOf(column, described[at]?.column_type as string) : column} AS ${Sql.raw(cell(at))}`;
      });
      return cells.length ? sql`(SELECT ${Sql.join(cells)} FROM ${rows})` : rows;
    },
  };
}
