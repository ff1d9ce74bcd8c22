import { TEXT, type Column } from '../../core/column';
import { codeOf, messageOf } from '../../core/errors';
import { withDatabase } from './address';
import { Sql, sql } from '../../dataset/sql';
import { findListed, shortName, wrongType, type Location } from '../api/catalog';
import type { Reader, Source, SourceCatalog } from '../api/source';
import { Catalog } from './catalog';
import { hasClockWord, readsClock } from './clock';
import { columnFrom } from './columns';
import { readColumnFingerprint } from './definitions';
import { postgresSql } from './dialect';
import { projectionError } from './postgis';
import { postgresRanges } from './ranges';
import { inSnapshot, type Snapshot } from './snapshot';
import { postgresTables } from './table-source';

/** No such operator or function, an ambiguous one, or types or collations that clash. These messages quote no row. */
const TYPE_CLASH = /^42(883|725|804|P21|P22)$/;
const BAD_VALUE = /^(22|42601)/;

/** An escape string reads the same whatever `standard_conforming_strings` says. */
const literal = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'::text`;

export function postgresCatalog(catalog: Catalog): SourceCatalog {
  return {
    tables: catalog.tables,
    async open(name) {
      const found = findListed(catalog.tables, name);
      return {
        ...found,
        name: shortName(found),
        dialect: postgresSql,
        from: sql`${Sql.identifier(found.schema)}.${Sql.identifier(found.name)}`,
        columns: (await catalog.columnsOf(found)).map(columnFrom),
      };
    },
    matchKeys: (before, own, ofElements) => catalog.matchKeys(before, own, ofElements),
  };
}

export function postgresReader(snapshot: Snapshot): Reader {
  async function value(text: string, column: Column, at: Location): Promise<Sql> {
    // No text holds this character, and it would end the query.
    if (text.includes('\0')) throw wrongType(column, at);
    // As money, 9.5 would be read by the server's lc_monetary, in which a dot may group thousands.
    const via = column.type === 'money' && /^[+-]?\d*\.?\d+$/.test(text) ? '::numeric' : '';
    const typed = `(SELECT CAST(${literal(text)}${via} AS ${column.type}))`;
    await snapshot.client.query(`SELECT ${typed}::text`).catch((error: unknown) => {
      throw BAD_VALUE.test(codeOf(error) ?? '') ? wrongType(column, at) : error;
    });
    return Sql.raw(typed);
  }

  return {
    ...postgresSql,
    value,
    fingerprint: (columns) => readColumnFingerprint(snapshot.client, columns),

    async clockValue(text, column, at) {
      if (!hasClockWord(text)) return undefined;
      const typed = (await value(text, column, at)).compile().text;
      if (!(await readsClock(snapshot.client, text, column.type))) return undefined;
      return (await snapshot.client.query<{ fixed: string }>(`SELECT ${typed}::text AS fixed`)).rows[0]?.fixed;
    },

    async path(json, steps, { name }, at) {
      for (const [operator, key] of steps) {
        const type = operator.startsWith('#') ? 'text[]' : /^\d+$/.test(key) ? 'integer' : 'text';
        json = sql`(${json} ${Sql.raw(operator)} ${await value(key, { ...TEXT, name, type }, at)})`;
      }
      return json;
    },

    async *read(query, { name, at }) {
      try {
        yield* snapshot.lines(query.compile().text);
      } catch (error) {
        if (!TYPE_CLASH.test(codeOf(error) ?? '')) throw projectionError(error, name) ?? error;
        const problem = `PostgreSQL cannot read ${name} this way: ${messageOf(error)}.`;
        throw at.error(problem, 'Check the types of the columns that are joined, filtered, sorted or aggregated.');
      }
    },
  };
}

export function postgresSource(address: string): Source {
  return {
    dialect: postgresSql,
    catalog: (task, work) =>
      inSnapshot(task, address, [], async (snapshot) => work(postgresCatalog(await Catalog.read(snapshot)))),
    snapshot(task, tables, work) {
      const names = tables.map(({ from }) => from.compile().text);
      return inSnapshot(task, address, names, (snapshot) => work(postgresReader(snapshot)));
    },
    rowReader: async (signal) => (await import('./changes/row-reader')).postgresRowReader(address, signal),
    changeLog: async (sync, signal) =>
      (await import('./changes/change-log')).openPostgresChangeLog(address, sync, signal),
    ranges: postgresRanges(address, postgresReader),
    tableSource: postgresTables(address),
    withDatabase: (choose) => postgresSource(withDatabase(address, choose)),
  };
}
