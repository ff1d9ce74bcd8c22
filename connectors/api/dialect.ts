import type { Column } from '../../core/column';
import { Sql, sql } from '../../dataset/sql';

/**
 * How a source spells what SQL leaves open. The rest of a query is standard: names in double quotes, `||` between
 * texts, and no escapes in strings. Start from `standardSql`, and replace what differs.
 */
export interface Dialect {
  /** The source's name in messages. */
  readonly name: string;
  /** Its columns' types are guesses, as in a CSV file, so keys are compared as text. */
  readonly untyped?: boolean;
  /** What a column's value means, where that is not what is stored. Default: the reference itself. */
  column?(reference: Sql, column: Column): Sql;
  /** A value as text that compares byte by byte. */
  text(value: Sql, column: Column): Sql;
  /** The text by which a value is compared with one of another type. Default: `text`. */
  looseText?(value: Sql, column: Column): Sql;
  /** A test that holds wherever two such texts are equal, and that an index can serve. */
  looseIndexTest?(left: Sql, right: Sql, columns: readonly Column[]): Sql | undefined;
  /** A join's value of `column`, in a form that `=` can compare with the column `other`. Default: the value itself. */
  comparable?(value: Sql, column: Column, other: Column): Sql;
  /** The text of a number, without the zeros that end its fraction. */
  trimZeros(text: Sql): Sql;
  /** What `Reader.read` yields as the value's JSON, written as PostgreSQL's `to_json` does. */
  json(value: Sql, column: Column): Sql;
  /**
   * The value of a column that is written as its `searchType`, before `json` gets it. Default: the value itself.
   * A place must become the text of its GeoJSON in WGS 84, and a vector the text of a JSON array.
   */
  searchValue?(value: Sql, column: Column): Sql;
  /** A value's part of an id: its JSON without quotes, or what Python's `str` gives, as in PGSync's ids. */
  id(value: Sql, column: Column, style: 'json' | 'python'): Sql;
  /** Whether a path can lead into the column. */
  holdsJson(column: Column): boolean;
  /** A signed 64-bit integer that sorts as this integer does. */
  bigint(value: Sql, column: Column): Sql;
  /** Terms of ORDER BY that put nulls last. */
  sortKey(value: Sql, column: Column, descending: boolean): Sql;
  /** `name` is count, sum, min, max or avg. `column` describes the result. */
  aggregate(name: string, value: Sql, column: Column): Sql;
  /** A join that gives a row `alias` for each `item` of a list: all, each with its `position`, or the distinct ones. */
  elements(list: Sql, column: Column, alias: Sql, which: 'numbered' | 'distinct'): Sql;
  /** The SHA-256 of a text, in hexadecimal. */
  sha256(text: Sql): Sql;
  /** `SELECT rest`, cut to one row for each value of its first column, which is called `key`. */
  onePerKey(key: Sql, rest: Sql): Sql;
}

/** The name that finds an operator or an aggregate for a column, where the plain one does not. An array needs none. */
export const qualifiedName = (name: string, { qualifiedNames, isArray }: Column): string | undefined =>
  isArray ? undefined : qualifiedNames?.[name];

/** What PostgreSQL and DuckDB spell alike. */
export const standardSql = {
  trimZeros: (text) => sql`regexp_replace(${text}, '\\.0*$|(\\.[0-9]*[1-9])0+$', '\\1')`,
  bigint: (value) => sql`${value}::bigint`,
  sortKey: (value, _, descending) => sql`${value} ${Sql.raw(descending ? 'DESC' : 'ASC')} NULLS LAST`,
  // Floating-point sums depend on the order of their terms.
  aggregate: (name, value, { kind }) =>
    kind === 'float' ? sql`${Sql.raw(name)}(${value} ORDER BY ${value})` : sql`${Sql.raw(name)}(${value})`,
  onePerKey: (key, rest) => sql`SELECT DISTINCT ON (${key}) ${rest}`,
} satisfies Partial<Dialect>;
