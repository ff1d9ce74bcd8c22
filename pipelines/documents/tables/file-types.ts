import { TerminalError, type Task } from '../../../index';
import { duckdb, Sql, sql, type ReadOptions } from '../../../toolkit';
import type { FileType, TableName } from '../spec/model';
import { columnOf, type Table } from './table';

type Part = Pick<Table, 'name' | 'from' | 'columns'>;

const DAY = String.raw`\d{4}-\d\d-\d\d`;

/** DuckDB's casts round and guess, so a value must first match the pattern. */
const TYPES: Readonly<Record<Exclude<FileType, 'text'>, { type: string; pattern: string; example: string }>> = {
  integer: { type: 'BIGINT', pattern: String.raw`[+-]?\d+`, example: '-12' },
  decimal: { type: 'DECIMAL', pattern: String.raw`[+-]?(\d+\.?\d*|\.\d+)`, example: '12.50' },
  boolean: { type: 'BOOLEAN', pattern: '(?i)true|false|t|f|yes|no|1|0', example: 'true' },
  date: { type: 'DATE', pattern: DAY, example: '2024-12-31' },
  timestamp: {
    type: 'TIMESTAMPTZ',
    pattern: String.raw`${DAY}([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[+-]\d\d(:?\d\d)?)?)?`,
    example: '2024-12-31T23:59:00Z',
  },
};

async function converted(task: Task, part: Part, name: string, to: FileType, options: ReadOptions): Promise<Sql> {
  const given = sql`${Sql.identifier(name)}::VARCHAR`;
  if (to === 'text') return given;
  const session = await task.use(duckdb);
  const { pattern, example } = TYPES[to];
  const trimmed = sql`nullif(trim(${given}), '')`;
  const text = to === 'decimal' && options.decimal === ',' ? sql`translate(${trimmed}, ',.', '.,')` : trimmed;
  let { type } = TYPES[to];
  if (to === 'decimal') {
    const [most] = await session.query(sql`SELECT max(len(split_part(${text}, '.', 2))) AS places FROM ${part.from}`);
    type = `DECIMAL(38, ${Math.min(37, Number(most?.places ?? 0))})`;
  }
  // DuckDB reads an offset only after seconds.
  const whole = to === 'timestamp' ? sql`regexp_replace(${text}, '^(.{16})([Z+-])', '\\1:00\\2')` : text;
  const value = sql`CASE WHEN regexp_full_match(${text}, ${pattern}) THEN TRY_CAST(${whole} AS ${Sql.raw(type)}) END`;
  const [bad] = await session.query(sql`
    FROM (SELECT row_number() OVER () AS row, ${trimmed} AS given, ${value} IS NULL AS lost FROM ${part.from})
    WHERE lost AND given IS NOT NULL ORDER BY row LIMIT 1`);
  if (!bad) return value;
  throw new TerminalError(
    `${part.name}, data row ${Number(bad.row)}: "${name}" is not of type ${to}.`,
    `Write it like ${example}, or change "types" in the spec.`,
    { detail: `The value is ${JSON.stringify(bad.given)}.` },
  );
}

/** A query for a file's rows, in which the listed columns have been checked and converted. */
export async function withTypes(
  task: Task,
  part: Part,
  types: NonNullable<TableName['types']>,
  options: ReadOptions = {},
): Promise<Sql> {
  const changed: Sql[] = [];
  for (const [column, type] of types) {
    const { name } = columnOf(part, column);
    changed.push(sql`${await converted(task, part, name, type, options)} AS ${Sql.identifier(name)}`);
  }
  return changed.length ? sql`SELECT * REPLACE (${Sql.join(changed)}) FROM ${part.from}` : sql`FROM ${part.from}`;
}
