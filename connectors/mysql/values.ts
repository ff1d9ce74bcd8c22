// A spec's values as SQL. They are checked here, since the server would take '12abc' for 12 and a bad date for null.
import type { Column } from '../../core/column';
import { Sql, sql } from '../../dataset/sql';
import type { JsonStep } from '../api/source';
import { BINARY_UUID } from './columns';

/**
 * A string literal in hexadecimal, so that no sql_mode changes its meaning. It adopts the other operand's collation.
 */
export const literal = (text: string): string => `_utf8mb4 X'${Buffer.from(text).toString('hex')}'`;

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const UUID = /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i;
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(\.\d{1,6})?)? ?(?:Z|([+-]\d\d):?(\d\d)?)?$/;

/** A date or time literal. As in PostgreSQL, an offset or a time of day is ignored if the column has none. */
function dateTimeLiteral(text: string, { kind, type }: Column): string | undefined {
  const [, day, time = '00:00', seconds = ':00', fraction = '', hours = '+00', minutes = '00'] =
    MOMENT.exec(text) ?? [];
  const local = `${day ?? ''}T${time}${seconds}`;
  if (new Date(`${local}Z`).toJSON() !== `${local}.000Z`) return undefined;
  if (kind === 'date') return `DATE '${local.slice(0, 10)}'`;
  const utc = new Date(type === 'timestamp' ? `${local}${hours}:${minutes}` : `${local}Z`);
  return Number.isNaN(utc.getTime())
    ? undefined
    : `TIMESTAMP '${utc.toISOString().slice(0, 19).replace('T', ' ')}${fraction}'`;
}

/** Writes a value as an SQL literal of the column's type, or gives undefined if it does not fit. */
export function valueFor(text: string, column: Column): string | undefined {
  switch (column.kind) {
    case 'integer':
      return /^[+-]?\d+$/.test(text) ? text : undefined;
    case 'decimal':
      return NUMBER.test(text) ? text : undefined;
    case 'float': {
      const value = column.type.startsWith('float') ? Math.fround(Number(text)) : Number(text);
      return NUMBER.test(text) && Number.isFinite(value) ? value.toExponential() : undefined;
    }
    case 'boolean':
      return /^(t(rue)?|y(es)?|on|1)$/i.test(text) ? '1' : /^(f(alse)?|no?|off|0)$/i.test(text) ? '0' : undefined;
    case 'date':
    case 'timestamp':
      return dateTimeLiteral(text, column);
    case 'bytes':
      return `X'${/^\\x([\da-f]{2})*$/i.test(text) ? text.slice(2) : Buffer.from(text).toString('hex')}'`;
    default:
      if (column.type === BINARY_UUID) return UUID.test(text) ? `X'${text.replaceAll('-', '')}'` : undefined;
      if (column.type !== 'time') return literal(text);
      return /^-?\d{1,3}:[0-5]\d(:[0-5]\d(\.\d{1,6})?)?$/.test(text) ? `TIME '${text}'` : undefined;
  }
}

const extract = (json: Sql, path: string): Sql => sql`JSON_EXTRACT(${json}, ${Sql.raw(literal(path))})`;

/** Applies one step of a JSON path as PostgreSQL would. In MySQL, `$[0]` of a non-array would be that value itself. */
export function stepInto(json: Sql, [operator, path]: JsonStep): Sql {
  const isPath = operator.startsWith('#');
  const found = (isPath ? path.replace(/[{}]/g, '').split(/\s*,\s*/) : [path]).reduce((outer, key) => {
    const member = extract(outer, `$.${JSON.stringify(key)}`);
    if (!/^\d+$/.test(key)) return member;
    return sql`IF(JSON_TYPE(${outer}) = 'ARRAY', ${extract(outer, `$[${key}]`)}, ${isPath ? member : sql`NULL`})`;
  }, json);
  return operator.endsWith('>>') ? sql`IF(JSON_TYPE(${found}) = 'NULL', NULL, JSON_UNQUOTE(${found}))` : found;
}
