import type { Snapshot } from './snapshot';

export interface ForeignKey {
  readonly columns: readonly string[];
  /** The id of the table that it points to. */
  readonly target: string;
  readonly targetColumns: readonly string[];
}

/** A table, a view or anything else that has rows. */
export interface CatalogTable {
  readonly id: string;
  readonly schema: string;
  readonly name: string;
  /** The search path finds it without its schema. */
  readonly visible: boolean;
  readonly readable: boolean;
  readonly isPartition: boolean;
  /** Empty where there is none. */
  readonly primaryKey: readonly string[];
  /** The primary key is one of them. */
  readonly uniqueKeys: readonly (readonly string[])[];
  readonly foreignKeys: readonly ForeignKey[];
}

export interface CatalogColumn {
  readonly name: string;
  /** As SQL, without its domain or length. */
  readonly type: string;
  readonly isArray: boolean;
  /** The `pg_type` name of one value: for an array that of its elements, and never that of a domain. */
  readonly element: string;
  /** `to_json` writes a value as an object: a composite type, or one with its own cast such as hstore. */
  readonly isObject: boolean;
  /** Its collation takes some different texts for equal. */
  readonly looseCollation: boolean;
  readonly nullable: boolean;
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
    has_table_privilege(c.oid, 'SELECT') AND has_schema_privilege(n.oid, 'USAGE') AS readable,
    relispartition AS "isPartition", coalesce(u.main, '{}') AS "primaryKey",
    coalesce(u.keys, '[]') AS "uniqueKeys", coalesce(f.keys, '[]') AS "foreignKeys"
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  LEFT JOIN unique_keys u ON u.id = c.oid LEFT JOIN foreign_keys f ON f.id = c.oid
  WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)'
  ORDER BY nspname, relname`;

/** Each step of `layers` takes off one domain or one array. */
const COLUMNS = `
  WITH RECURSIVE layers AS (
    SELECT attnum, atttypid AS type, NULL::oid AS array_type FROM pg_attribute
    WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END,
      coalesce(array_type, CASE WHEN typtype <> 'd' THEN type END)
    FROM layers JOIN pg_type t ON t.oid = type WHERE typtype = 'd' OR typcategory = 'A'
  )
  SELECT attname AS name, format_type(coalesce(array_type, type), -1) AS type, array_type IS NOT NULL AS "isArray",
    typname AS element, NOT attnotnull AS nullable, NOT coalesce(collisdeterministic, true) AS "looseCollation",
    typtype = 'c' OR EXISTS (SELECT FROM pg_cast WHERE castsource = type AND casttarget = 'json'::regtype) AS "isObject"
  FROM layers JOIN pg_type t ON t.oid = type AND typtype <> 'd' AND typcategory <> 'A'
  JOIN pg_attribute a ON attrelid = $1 AND a.attnum = layers.attnum LEFT JOIN pg_collation c ON c.oid = attcollation
  ORDER BY a.attnum`;

/** What a database holds, apart from PostgreSQL's own schemas. */
export class Catalog {
  private constructor(
    private readonly snapshot: Snapshot,
    readonly tables: readonly CatalogTable[],
  ) {}

  static async read(snapshot: Snapshot): Promise<Catalog> {
    return new Catalog(snapshot, (await snapshot.client.query<CatalogTable>(TABLES)).rows);
  }

  async columnsOf({ id }: CatalogTable): Promise<CatalogColumn[]> {
    return (await this.snapshot.client.query<CatalogColumn>(COLUMNS, [id])).rows;
  }
}
