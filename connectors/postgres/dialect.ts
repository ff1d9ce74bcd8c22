import type { Column } from '../../core/column';
import { Sql, sql } from '../../dataset/sql';
import { qualifiedName, standardSql, type Dialect } from '../api/dialect';
import { geoJson } from './postgis';

const text = (value: Sql): Sql => sql`(${value}::text COLLATE "C")`;

const json = (value: Sql, { kind, isArray }: Column): Sql =>
  kind === 'integer' && !isArray ? sql`${value}::text` : sql`to_json(${value})::text`;

function searchValue(value: Sql, column: Column): Sql {
  const { searchType, isArray } = column;
  // The cast knows from the server's lc_monetary how many places the stored integer has.
  if (searchType === 'money') return sql`${value}::${Sql.raw(isArray ? 'numeric[]' : 'numeric')}`;
  return searchType === 'geo_point' || searchType === 'geo_shape' ? geoJson(value, column) : value;
}

/** SQL for a value as Python prints it, or undefined if that is the same as in JSON. */
function pythonText(value: Sql, { kind, type }: Column): Sql | undefined {
  if (kind === 'boolean') return sql`initcap(${value}::text)`;
  if (kind === 'float') return sql`regexp_replace(${value}::text, '^-?[0-9]+$', '\\&.0')`;
  if (kind !== 'timestamp') return undefined;
  const local = sql`replace(to_char(${value}, 'YYYY-MM-DD HH24:MI:SS.US'), '.000000', '')`;
  return type.includes('without') ? local : sql`${local} || '+00:00'`;
}

function unnested(list: Sql, column: Column): Sql {
  if (column.isArray) return sql`unnest(${list})`;
  // JSON that is no array counts as an array of one.
  return sql`jsonb_array_elements_text(CASE jsonb_typeof(${list}::jsonb)
    WHEN 'array' THEN ${list}::jsonb ELSE jsonb_build_array(${list}::jsonb) END)`;
}

export const postgresSql: Dialect = {
  ...standardSql,
  name: 'PostgreSQL',
  text,
  // An inet uses `abbrev`, because a cast to text would add /32 to a single address.
  looseText: (value, { type }) => text(/^inet(\[\])?$/.test(type) ? sql`abbrev(${value})` : value),
  json,
  searchValue,
  id: (value, column, style) =>
    (style === 'python' ? pythonText(value, column) : undefined) ?? sql`${json(value, column)}::json #>> '{}'`,
  aggregate: (name, value, column) => standardSql.aggregate(qualifiedName(name, column) ?? name, value, column),
  holdsJson: ({ type }) => /^jsonb?$/.test(type),
  elements(list, column, alias, which) {
    const wanted = which === 'distinct' ? sql`DISTINCT item` : sql`item, row_number() OVER () AS position`;
    return sql`CROSS JOIN LATERAL (SELECT ${wanted} FROM (SELECT ${unnested(list, column)} AS item) AS items) AS ${alias}`;
  },
  sha256: (value) => sql`encode(sha256(convert_to(${value}, 'UTF8')), 'hex')`,
};
