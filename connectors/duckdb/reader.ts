// Tables that have no server of their own, such as files, are queried in the task's DuckDB.
import type { Column, Kind } from '../../core/column';
import type { Task } from '../../core/context';
import { Dataset } from '../../dataset/dataset';
import { Sql, sql } from '../../dataset/sql';
import { duckdb } from '../../runtime/duckdb';
import { wrongType } from '../api/catalog';
import { toCell } from '../../runtime/text/copy-text';
import { standardSql, type Dialect } from '../api/dialect';
import type { JsonStep, Reader } from '../api/source';

const KINDS: readonly (readonly [RegExp, Kind])[] = [
  [/^(STRUCT|MAP|UNION|JSON)/, 'object'],
  [/^U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?\b/, 'integer'],
  [/^DECIMAL/, 'decimal'],
  [/^(FLOAT|DOUBLE)/, 'float'],
  [/^BOOLEAN/, 'boolean'],
  [/^VARCHAR/, 'text'],
  [/^DATE/, 'date'],
  [/^TIMESTAMP/, 'timestamp'],
  [/^BLOB/, 'bytes'],
];

/** Asks DuckDB for the names and types of a query's columns. */
export async function duckdbColumns(task: Task, query: Sql): Promise<Column[]> {
  const described = await (await task.use(duckdb)).query(sql`DESCRIBE ${query}`);
  return (described as { column_name: string; column_type: string }[]).map(({ column_name, column_type: type }) => ({
    name: column_name,
    type,
    kind: KINDS.find(([pattern]) => pattern.test(type))?.[1] ?? 'other',
    isArray: type.endsWith(']'),
  }));
}

/** Writes values as PostgreSQL's `to_json` would. */
function json(value: Sql, column: Column): Sql {
  const text = sql`${value}::VARCHAR`;
  if (column.isArray) {
    const item = { ...column, type: column.type.replace(/\[\d*\]$/, '') };
    const cell = json(sql`item`, { ...item, isArray: item.type.endsWith(']') });
    return sql`'[' || array_to_string(list_transform(${value}, lambda item: coalesce(${cell}, 'null')), ',') || ']'`;
  }
  switch (column.kind) {
    case 'integer':
      return text;
    case 'decimal':
      return sql`regexp_replace(${text}, '^(-?)\\.', '\\10.')`;
    case 'float':
      return sql`CASE WHEN isnan(${value}) THEN '"NaN"' WHEN NOT isinf(${value}) THEN ${text}
        WHEN ${value} > 0 THEN '"Infinity"' WHEN ${value} < 0 THEN '"-Infinity"' END`;
    case 'timestamp':
      return sql`'"' || regexp_replace(regexp_replace(${text}, ' ([0-9])', 'T\\1'), '\\+00$', '+00:00') || '"'`;
    case 'bytes':
      return sql`'"\\\\x' || lower(hex(${value})) || '"'`;
    default:
      return sql`to_json(${value})::VARCHAR`;
  }
}

/** The SQL dialect of tables in the task's DuckDB. Such tables can be joined to a spec's files. */
export const duckdbSql: Dialect = {
  ...standardSql,
  name: 'files',
  untyped: true,
  text: (value) => sql`${value}::VARCHAR`,
  json,
  id(value, column) {
    const text = json(value, column);
    return sql`CASE WHEN starts_with(${text}, '"') THEN (${text}) ->> '$' ELSE ${text} END`;
  },
  holdsJson: ({ kind, isArray }) => kind === 'object' || isArray === true,
  elements(list, _, alias, which) {
    const rows =
      which === 'distinct'
        ? sql`SELECT DISTINCT item FROM (SELECT unnest(${list}) AS item) AS items`
        : sql`SELECT unnest(${list}) AS item, generate_subscripts(${list}, 1) AS position`;
    return sql`CROSS JOIN LATERAL (${rows}) AS ${alias}`;
  },
  sha256: (text) => sql`sha256(${text})`,
};

/** Applies one step of a JSON path. It is written as a JSON pointer, which works for keys and array positions alike. */
function stepInto(value: Sql, [operator, key]: JsonStep): Sql {
  const keys = operator.startsWith('#') ? key.replace(/[{}]/g, '').split(/\s*,\s*/) : [key];
  const pointer = keys.map((each) => `/${each.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');
  return sql`(to_json(${value}) ${Sql.raw(operator.replace('#', '-'))} ${pointer})`;
}

/** Reads tables whose dialect is `duckdbSql`. */
export function duckdbReader(task: Task): Reader {
  return {
    ...duckdbSql,

    async value(text, column, at) {
      // A cast to the column's own type would round 1.5, and so change what a comparison means.
      const places = /^[+-]?\d*\.(\d{1,18})$/.exec(text)?.[1]?.length;
      const isExact = column.kind === 'integer' || column.kind === 'decimal';
      const value = sql`TRY_CAST(${text} AS ${Sql.raw(isExact ? `DECIMAL(38, ${places ?? 0})` : column.type)})`;
      const [tried] = await (await task.use(duckdb)).query(sql`SELECT ${value} IS NOT NULL AS fits`);
      if (tried?.fits !== true) throw wrongType(column, at);
      return value;
    },

    path: (value, steps) => Promise.resolve(steps.reduce(stepInto, value)),

    async *read(query) {
      const all = Dataset.fromSql<Record<string, string | null>>(await task.use(duckdb), query);
      for await (const rows of all.batches()) {
        yield Buffer.from(rows.map((row) => `${Object.values(row).map(toCell).join('\t')}\n`).join(''));
      }
    },
  };
}
