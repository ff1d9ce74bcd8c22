// MySQL's dialect. It can use standard quoted names and `||` because of the session's sql_mode, and standard strings
// because reader.ts escapes their backslashes.
import { TEXT, type Column } from '../../core/column';
import { UsageError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';
import type { Dialect } from '../api/dialect';
import { collatedLike } from './collations';
import { BINARY_UUID, isSpatial } from './columns';

/** SQL for a number without ZEROFILL's padding, and with all its digits, since the server shows only six of a FLOAT. */
function number(value: Sql, { kind, type }: Column): Sql {
  if (kind === 'float') return sql`(${value} * 1e0)`;
  return /zerofill|^year/.test(type) ? sql`(${value} + 0)` : value;
}

const trimZeros = (text: Sql): Sql =>
  sql`IF(${text} LIKE '%.%' AND ${text} NOT LIKE '%e%', TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM ${text})), ${text})`;

const uuidText = (value: Sql): Sql =>
  sql`INSERT(INSERT(INSERT(INSERT(LOWER(HEX(${value})), 21, 0, '-'), 17, 0, '-'), 13, 0, '-'), 9, 0, '-')`;

function text(value: Sql, column: Column): Sql {
  const { kind, type } = column;
  if (/^(integer|decimal|float|date)$/.test(kind)) return sql`CAST(${number(value, column)} AS BINARY)`;
  if (kind === 'boolean')
    return sql`CAST(CASE ${value} WHEN 0 THEN 'false' WHEN 1 THEN 'true' ELSE ${value} END AS BINARY)`;
  if (type === BINARY_UUID) return sql`CAST(${uuidText(value)} AS BINARY)`;
  if (kind === 'bytes' || type === 'vector' || isSpatial(type))
    return sql`CAST('\\x' || LOWER(HEX(${value})) AS BINARY)`;
  if (kind === 'timestamp' || type === 'time') {
    const time = trimZeros(sql`CAST(${value} AS BINARY)`);
    return type === 'timestamp' ? sql`(${time} || '+00')` : time;
  }
  // Cast through the connection's character set, so that latin1 text and UUIDs give their UTF-8 bytes.
  return sql`CAST(CAST(${value} AS CHAR) AS BINARY)`;
}

function id(value: Sql, column: Column, style: 'json' | 'python'): Sql {
  const { kind, type } = column;
  const [own, zone] = [text(value, column), Sql.raw(type === 'timestamp' ? `|| '+00:00'` : '')];
  if (kind === 'timestamp') {
    const exact = sql`CAST(CAST(${value} AS DATETIME(6)) AS BINARY)`;
    return style === 'python'
      ? sql`REPLACE(${exact}, '.000000', '') ${zone}`
      : sql`REPLACE(${trimZeros(exact)}, ' ', 'T') ${zone}`;
  }
  if (style === 'json') return own;
  if (kind === 'boolean') return sql`REPLACE(REPLACE(${own}, 't', 'T'), 'f', 'F')`;
  return kind === 'float' ? sql`IF(${own} LIKE '%.%' OR ${own} LIKE '%e%', ${own}, ${own} || '.0')` : own;
}

/** SQL for a shape as "SRID;GeoJSON". MySQL converts it to WGS 84. MariaDB cannot, so cells.ts does what it can. */
const place = (value: Sql): Sql => sql`COALESCE(
  /*!80013 IF(ST_SRID(${value}) IN (0, 3857, 4326), NULL, CONCAT('4326;', ST_AsGeoJSON(ST_Transform(${value}, 4326)))), */
  CONCAT(ST_SRID(${value}), ';', ST_AsGeoJSON(${value})))`;

function itemsOf(list: Sql, alias: Sql): Sql {
  // JSON that is no array counts as an array of one.
  return sql`JSON_TABLE(IF(JSON_TYPE(${list}) = 'ARRAY', ${list}, JSON_ARRAY(JSON_EXTRACT(${list}, '$'))), '$[*]'
    COLUMNS (position FOR ORDINALITY, item TEXT CHARACTER SET utf8mb4 PATH '$')) AS ${alias}`;
}

export const mysqlSql: Dialect = {
  name: 'MySQL',
  text,
  trimZeros,
  id,
  comparable: collatedLike,

  column(value, { kind, type }) {
    // A zero date is null, in filters and orders as in documents. A timestamp is in UTC, whatever the session's zone.
    if (type === 'timestamp')
      return sql`(TIMESTAMP '1970-01-01 00:00:00' + INTERVAL NULLIF(UNIX_TIMESTAMP(${value}), 0) SECOND)`;
    if (kind === 'date' || kind === 'timestamp') return sql`IF(${value} + 0 = 0, NULL, ${value})`;
    // MariaDB gives existing rows an empty text when a NOT NULL column of JSON is added.
    if (kind === 'json') return sql`NULLIF(${value}, '')`;
    return type.startsWith('bit') ? sql`CAST(${value} AS UNSIGNED)` : value;
  },

  // The server sends plain values, and cells.ts writes their JSON. The server's JSON functions would lose digits, and
  // give null for a result that outgrows max_allowed_packet.
  json(value, column) {
    // Dates are read as text, because one that is not in the calendar would turn to zero in a temporary table.
    if (column.kind === 'date' || column.kind === 'timestamp') return sql`CAST(${value} AS CHAR)`;
    if (column.type === BINARY_UUID) return uuidText(value);
    return isSpatial(column.type) ? place(value) : number(value, column);
  },

  looseIndexTest: (left, right, columns) =>
    columns.some(({ kind }) => kind === 'integer') && columns.some(({ kind }) => /^(text|json|object)$/.test(kind))
      ? sql`${left} = ${right}`
      : undefined,

  holdsJson: ({ type }) => type === 'json',
  bigint: (value, column) =>
    /^(bigint unsigned|bit)/.test(column.type)
      ? sql`CAST(CAST(${value} AS DECIMAL(20)) - 9223372036854775808 AS SIGNED)`
      : number(value, column),
  sortKey: (value, _, descending) => sql`${value} IS NULL, ${value} ${Sql.raw(descending ? 'DESC' : 'ASC')}`,

  aggregate(name, value, column) {
    // The server would take any text for a number.
    if (/^(sum|avg)$/.test(name) && !/^(integer|decimal|float)$/.test(column.kind))
      throw new UsageError(`"${column.name}" is not a number, so it has no sum or mean.`, 'Aggregate another column.');
    return sql`${Sql.raw(name)}(${value})`;
  },

  elements(list, _, alias, which) {
    if (which === 'numbered') return sql`CROSS JOIN ${itemsOf(list, alias)}`;
    const same = sql`${text(sql`earlier.item`, TEXT)} = ${text(sql`${alias}.item`, TEXT)}`;
    return sql`JOIN ${itemsOf(list, alias)} ON ${alias}.position = (SELECT MIN(earlier.position) FROM ${itemsOf(list, sql`earlier`)} WHERE ${same})`;
  },

  sha256: (value) => sql`CAST(SHA2(${value}, 256) AS BINARY)`,
  onePerKey: (_, rest) => sql`SELECT ${rest} GROUP BY 1`,
};
