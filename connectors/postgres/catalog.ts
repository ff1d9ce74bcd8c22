import { groupBy } from '../../core/collections';
import type { CatalogTable, ForeignKey } from '../api/catalog';
import type { KeyMatch, TableColumn } from '../api/source';
import { FIRST_USER_OID } from './definitions';
import { canCompare, matchKeys } from './key-match';
import type { Snapshot } from './snapshot';

export interface CatalogColumn {
  readonly name: string;
  /** The type as SQL writes it, without its domain or length. */
  readonly type: string;
  readonly isArray: boolean;
  /** The `pg_type` name of one value: for an array that of its elements, and never that of a domain. */
  readonly element: string;
  /**
   * Whether `to_json` writes a value as an object, as for a composite type or one with its own cast, such as hstore.
   */
  readonly isObject: boolean;
  /** Whether the column's collation treats some different texts as equal. */
  readonly looseCollation: boolean;
  readonly nullable: boolean;
  /** For a range or a multirange, the `pg_type` name of its bounds. */
  readonly rangeOf?: string | null;
  /** For a base type, what follows its name in brackets, such as `Point,4326`, or else the empty string. */
  readonly modifier?: string | null;
  /** Whether the user may read the column. */
  readonly readable?: boolean;
  /** Whether `element` is a type that is not built into PostgreSQL. */
  readonly isUserDefined?: boolean;
  /** The collation's qualified name, as `COLLATE` takes it. */
  readonly collation?: string | null;
  /** The comparisons and aggregates of `element` that lie outside the search_path, each with its qualified name. */
  readonly qualifiedNames?: Readonly<Record<string, string>> | null;
}

const namesOf = (table: string, numbers: string): string => `ARRAY(
  SELECT attname::text FROM unnest(${numbers}) WITH ORDINALITY AS n (number, position)
  JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY position)`;

const TABLES = `
  WITH unique_keys AS (
    SELECT indrelid AS id, json_agg(columns ORDER BY columns) AS keys, min(columns) FILTER (WHERE indisprimary) AS main
    FROM pg_index, LATERAL (SELECT ${namesOf('indrelid', '(indkey::int2[])[0:indnkeyatts - 1]')} AS columns) AS named
    WHERE indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL GROUP BY 1
  ), foreign_keys AS (
    SELECT conrelid AS id, json_agg(json_build_object(
      'columns', ${namesOf('conrelid', 'conkey')}, 'target', confrelid::text,
      'targetColumns', ${namesOf('confrelid', 'confkey')}) ORDER BY conkey, conname) AS keys
    FROM pg_constraint WHERE contype = 'f' GROUP BY 1
  )
  SELECT c.oid::text AS id, nspname AS schema, relname AS name, pg_table_is_visible(c.oid) AS visible,
    has_any_column_privilege(c.oid, 'SELECT') AND has_schema_privilege(n.oid, 'USAGE') AS readable,
    (SELECT inhparent::text FROM pg_inherits WHERE inhrelid = c.oid AND relispartition) AS parent,
    relispartition AS "isPartition", coalesce(u.main, '{}') AS "primaryKey",
    coalesce(u.keys, '[]') AS "uniqueKeys", coalesce(f.keys, '[]') AS "foreignKeys"
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  LEFT JOIN unique_keys u ON u.id = c.oid LEFT JOIN foreign_keys f ON f.id = c.oid
  WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)'
  ORDER BY nspname, relname`;

/**
 * The query for `qualifiedNames`, given the row `t` of `pg_type`. Anyone can define an operator in their own schema, so
 * it takes only those in the type's schema, and those that the type's indexes use.
 */
export const QUALIFIED_NAMES = `
  SELECT json_object_agg(name, qualified ORDER BY name, qualified) FROM (
    SELECT oprname, format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname) FROM pg_operator o
    WHERE oprname IN ('=', '<', '<=', '>', '>=', '~~') AND oprleft = t.oid AND NOT pg_operator_is_visible(o.oid)
      AND oprright = CASE oprname WHEN '~~' THEN 'text'::regtype::oid ELSE t.oid END
      AND (oprnamespace = t.typnamespace OR EXISTS (SELECT FROM pg_amop JOIN pg_opclass ON opcfamily = amopfamily
        WHERE amopopr = o.oid AND opcdefault AND opcintype = t.oid))
    UNION ALL SELECT proname, format('%s.%I', pronamespace::regnamespace, proname) FROM pg_proc p
    WHERE proname IN ('min', 'max', 'sum', 'avg') AND prokind = 'a' AND proargtypes[0] = t.oid
      AND pronamespace = t.typnamespace AND NOT pg_function_is_visible(p.oid)
  ) AS hidden (name, qualified) WHERE t.oid >= ${FIRST_USER_OID}`;

/** Each step of `layers` takes off one domain or one array. `rngmultitypid` is read as JSON, since it came with PostgreSQL 14. */
const COLUMNS = `
  WITH RECURSIVE layers AS (
    SELECT attnum, atttypid AS type, NULL::oid AS array_type, atttypmod AS modifier FROM pg_attribute
    WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END,
      coalesce(array_type, CASE WHEN typtype <> 'd' THEN type END), greatest(modifier, typtypmod)
    FROM layers JOIN pg_type t ON t.oid = type WHERE typtype = 'd' OR typcategory = 'A'
  )
  SELECT attname AS name, format_type(coalesce(array_type, type), -1) AS type, array_type IS NOT NULL AS "isArray",
    typname AS element, NOT attnotnull AS nullable, NOT coalesce(collisdeterministic, true) AS "looseCollation",
    has_column_privilege(attrelid, a.attnum, 'SELECT') AS readable, t.oid >= ${FIRST_USER_OID} AS "isUserDefined",
    collnamespace::regnamespace || '.' || quote_ident(collname) AS collation, (${QUALIFIED_NAMES}) AS "qualifiedNames",
    (SELECT bound.typname FROM pg_range r JOIN pg_type bound ON bound.oid = rngsubtype
      WHERE t.oid::text IN (rngtypid::text, to_jsonb(r) ->> 'rngmultitypid')) AS "rangeOf",
    CASE typtype WHEN 'b' THEN coalesce(substring(format_type(type, modifier) FROM '[(]([^()]*)[)]$'), '') END AS modifier,
    typtype = 'c' OR EXISTS (SELECT FROM pg_cast WHERE castsource = type AND casttarget = 'json'::regtype) AS "isObject"
  FROM layers JOIN pg_type t ON t.oid = type AND typtype <> 'd' AND typcategory <> 'A'
  JOIN pg_attribute a ON attrelid = $1::regclass AND a.attnum = layers.attnum LEFT JOIN pg_collation c ON c.oid = attcollation
  ORDER BY a.attnum`;

/** Reads the columns of a table, given its id or quoted name. Unlike `SELECT *`, this needs no right to read them. */
export const readColumns = async ({ client }: Snapshot, table: string): Promise<CatalogColumn[]> =>
  (await client.query<CatalogColumn>(COLUMNS, [table])).rows;

type Listed = CatalogTable & { readonly parent: string | null };

/** A table with the keys that are declared on its partitions, at any depth. */
function withKeysOfPartitions(table: CatalogTable, partitionsOf: ReadonlyMap<string, readonly Listed[]>): CatalogTable {
  const partitions = (partitionsOf.get(table.id) ?? []).map((each) => withKeysOfPartitions(each, partitionsOf));
  if (!partitions.length) return table;
  const foreignKeys = new Map<string, ForeignKey>();
  const below = partitions.flatMap((each) => each.foreignKeys.map((key) => ({ ...key, onPartitions: true })));
  for (const key of [...table.foreignKeys, ...below]) {
    const name = JSON.stringify([key.columns, key.target, key.targetColumns]);
    if (!foreignKeys.has(name)) foreignKeys.set(name, key);
  }
  // A partition without a key, as a default one often is, does not count against the key of the others.
  const keys = partitions.map((each) => each.keyOfPartitions ?? each.primaryKey).filter(({ length }) => length);
  const agree = new Set(keys.map((names) => JSON.stringify(names))).size === 1;
  return { ...table, foreignKeys: [...foreignKeys.values()], keyOfPartitions: agree ? keys[0] : undefined };
}

/** What a database holds, apart from PostgreSQL's own schemas. */
export class Catalog {
  private constructor(
    private readonly snapshot: Snapshot,
    readonly tables: readonly CatalogTable[],
  ) {}

  static async read(snapshot: Snapshot): Promise<Catalog> {
    const { rows } = await snapshot.client.query<Listed>(TABLES);
    const partitionsOf = groupBy(rows, ({ parent }) => parent ?? '');
    return new Catalog(
      snapshot,
      rows.map((table) => withKeysOfPartitions(table, partitionsOf)),
    );
  }

  columnsOf({ id }: CatalogTable): Promise<CatalogColumn[]> {
    return readColumns(this.snapshot, id);
  }

  /** Whether `=` can compare two types, each given as a column's `type`. */
  hasEquality(left: string, right: string): Promise<boolean> {
    return canCompare(this.snapshot.client, left, '=', right);
  }

  matchKeys(before: TableColumn, own: TableColumn, ofElements: boolean): Promise<KeyMatch | undefined> {
    return matchKeys(this.snapshot.client, before, own, ofElements);
  }
}
