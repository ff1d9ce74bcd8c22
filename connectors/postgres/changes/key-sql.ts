// Keys are written as literals, since COPY takes no parameters, and so that the planner knows how many there are.
import { escapeLiteral } from 'pg';
import { Sql, sql } from '../../../dataset/sql';
import type { KeySql } from '../../api/change-log';
import type { Key } from '../../api/row-reader';
import type { RelationColumn } from './relations';

const arrayOf = (keys: readonly Key[], position: number): string =>
  escapeLiteral(`{${keys.map((key) => `"${(key[position] ?? '').replace(/["\\]/g, '\\$&')}"`).join()}}`);

export function keySql(columns: readonly RelationColumn[]): KeySql {
  function rows(keys: readonly Key[]): Sql {
    const typed = columns.map(
      ({ name, type, collation }, at) =>
        sql`${Sql.raw(`k${at}::${type}${collation ? ` COLLATE ${collation}` : ''}`)} AS ${Sql.identifier(name)}`,
    );
    const arrays = columns.map((_, at) => `${arrayOf(keys, at)}::text[]`);
    return sql`SELECT ${Sql.join(typed)} FROM ${Sql.raw(`unnest(${arrays.join(', ')}) AS keys (${columns.map((_, at) => `k${at}`).join(', ')})`)}`;
  }

  return {
    rows,
    among(alias, keys) {
      const values = columns.map(({ name }) => sql`${alias}.${Sql.identifier(name)}`);
      // Only a test of one column against constants reaches the tables inside a view that groups its rows.
      const tests = columns.flatMap(({ type }, at) =>
        type.endsWith('[]') ? [] : sql`${values[at] as Sql} = ANY (${Sql.raw(`${arrayOf(keys, at)}::${type}[]`)})`,
      );
      if (columns.length > 1 || !tests.length) tests.push(sql`(${Sql.join(values)}) IN (${rows(keys)})`);
      return Sql.join(tests, ' AND ');
    },
  };
}
