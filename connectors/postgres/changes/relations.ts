// What the catalogue says of the tables that a sync reads, and of their partitions.
import { INDEX_SERVES_JOINS } from '../partial-index';
import type { Sessions } from './sessions';

export interface RelationColumn {
  readonly number: number;
  readonly name: string;
  /** Its type, as a cast writes it. */
  readonly type: string;
  readonly collation: string | null;
  /** `s` for stored, `v` for virtual, and otherwise empty. */
  readonly generated: string;
  /** It is NOT NULL, and a scalar that a B-tree can hold. A text with only a hash index is taken to be too long for one. */
  readonly canIdentify: boolean;
}

export interface RelationIndex {
  /** Its name, quoted and without its schema. */
  readonly name: string;
  readonly columns: readonly string[];
  readonly isPrimary: boolean;
  /** PostgreSQL would accept it as the table's replica identity. */
  readonly canIdentify: boolean;
}

/** A publication that carries a table's updates or deletes. They fail unless the table's identity suits it. */
export interface OtherPublication {
  readonly name: string;
  readonly isOfSync: boolean;
  readonly hasRowFilter: boolean;
  readonly hasColumnList: boolean;
  /** The columns that it leaves out. */
  readonly omitted: readonly string[];
}

export interface Relation {
  readonly id: string;
  /** Its name, quoted and with its schema. */
  readonly name: string;
  /** The quoted name of its schema. */
  readonly schema: string;
  /** The user has the rights of its owner. */
  readonly isOwned: boolean;
  /** Its kind, as in `pg_class.relkind`. */
  readonly kind: string;
  readonly isLogged: boolean;
  readonly columns: readonly RelationColumn[];
  /** The columns whose old values reach the log. Without any, publishing the table makes its updates fail. */
  readonly identity: 'full' | readonly string[];
  /** What follows `REPLICA IDENTITY` in the statement that set it. Null if its index has been dropped. */
  readonly identityClause: string | null;
  readonly indexes: readonly RelationIndex[];
  /** A primary key gives an identity to every partition, also to those that are made later. */
  readonly hasPrimaryKey: boolean;
  /** The first column of each index. */
  readonly indexed: readonly string[];
  /** The ids of its partitions, or of the tables that inherit from it. */
  readonly children: readonly string[];
  readonly otherPublications: readonly OtherPublication[];
  /** A view's query, as a tree. */
  readonly definition: string | null;
}

/** The tables with the oids `$1`, and all below them. */
export const FAMILY = `
  family (id) AS (SELECT unnest($1::oid[]) UNION SELECT inhrelid FROM pg_inherits JOIN family ON id = inhparent)`;

/** A test for a row of `pg_publication`: it is named as a sync names its own. */
export const IS_OF_SYNC = `pubname ~ '^centric_.*_[0-9a-f]{4}$'`;

const KEY_COLUMNS = `ARRAY(
  SELECT attname FROM unnest((indkey::int2[])[0:indnkeyatts - 1]) WITH ORDINALITY AS n (number, position)
  JOIN pg_attribute ON attrelid = indrelid AND attnum = number ORDER BY position)`;

const INDEXES = `
  SELECT coalesce(json_agg(json_build_object(
    'name', quote_ident(i.relname), 'columns', ${KEY_COLUMNS}, 'isPrimary', indisprimary,
    'canIdentify', indisunique AND indimmediate AND indisvalid AND NOT indisexclusion AND indpred IS NULL AND indexprs IS NULL
      AND NOT EXISTS (SELECT FROM pg_attribute
        WHERE attrelid = indrelid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1]) AND NOT attnotnull)
  ) ORDER BY indisprimary DESC, indnkeyatts, i.relname), '[]')
  FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = c.oid`;

/**
 * The view `pg_publication_tables` would wait for the lock of any table that is being altered, so it is not used. Rows
 * are read as JSON, and published schemas through `pg_depend`, since their columns and tables came with 15 and 18.
 */
const OTHER_PUBLICATIONS = `
  WITH lineage AS (SELECT oid AS id, relnamespace AS schema FROM pg_class
    WHERE oid = ANY (c.oid || ARRAY(SELECT relid::oid FROM pg_partition_ancestors(c.oid))))
  SELECT coalesce(json_agg(json_build_object(
    'name', pubname, 'isOfSync', ${IS_OF_SYNC}, 'hasRowFilter', to_jsonb(r) ->> 'prqual' IS NOT NULL,
    'hasColumnList', to_jsonb(r) ->> 'prattrs' IS NOT NULL,
    'omitted', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = coalesce(prrelid, c.oid) AND attnum > 0 AND coalesce(
      attnum::text <> ALL (regexp_split_to_array(to_jsonb(r) ->> 'prattrs', '[^0-9]+')),
      attgenerated = 's' AND to_jsonb(p) ->> 'pubgencols' = 'n'))
  ) ORDER BY pubname), '[]')
  FROM pg_publication p LEFT JOIN pg_publication_rel r ON prpubid = p.oid AND prrelid IN (SELECT id FROM lineage)
  WHERE pubname <> $2 AND (pubupdate OR pubdelete) AND (puballtables OR prrelid IS NOT NULL OR EXISTS (
    SELECT FROM pg_depend a JOIN pg_depend b USING (classid, objid)
    WHERE a.refclassid = 'pg_publication'::regclass AND a.refobjid = p.oid
      AND b.refclassid = 'pg_namespace'::regclass AND b.refobjid IN (SELECT schema FROM lineage)))`;

const INDEX_METHODS = `
  SELECT array_agg(DISTINCT amname::text) FROM pg_index JOIN pg_class i ON i.oid = indexrelid JOIN pg_am m ON m.oid = i.relam
  WHERE indrelid = attrelid AND attnum = ANY (indkey::int2[]) AND amname IN ('btree', 'hash')`;

const RELATIONS = `
  WITH RECURSIVE ${FAMILY}
  SELECT c.oid::text AS id, format('%I.%I', nspname, relname) AS name, relkind AS kind, relpersistence = 'p' AS "isLogged",
    quote_ident(nspname) AS schema, pg_has_role(relowner, 'USAGE') AS "isOwned",
    (SELECT coalesce(json_agg(json_build_object(
        'number', attnum, 'name', attname, 'generated', attgenerated,
        'canIdentify', attnotnull AND (typcategory IN ('B', 'D', 'E', 'I', 'N', 'S', 'T', 'V')
          OR coalesce(nullif(typbasetype, 0), atttypid) = ANY ('{uuid, bytea, macaddr, macaddr8}'::regtype[]))
          AND (attlen > 0 OR (${INDEX_METHODS}) IS DISTINCT FROM '{hash}'),
        'type', format_type(coalesce(nullif(typbasetype, 0), atttypid), -1),
        'collation', (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation
          WHERE oid = attcollation AND collname <> 'default')) ORDER BY attnum), '[]')
      FROM pg_attribute JOIN pg_type t ON t.oid = atttypid WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) AS columns,
    CASE relreplident WHEN 'f' THEN '"full"' ELSE to_json(ARRAY(
      SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])
      WHERE indrelid = c.oid AND indimmediate AND indisvalid
        AND CASE relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END ORDER BY attnum)) END AS identity,
    CASE relreplident WHEN 'd' THEN 'DEFAULT' WHEN 'n' THEN 'NOTHING' WHEN 'f' THEN 'FULL' ELSE (
      SELECT format('USING INDEX %I', i.relname) FROM pg_index JOIN pg_class i ON i.oid = indexrelid
      WHERE indrelid = c.oid AND indisreplident LIMIT 1) END AS "identityClause",
    (${INDEXES}) AS indexes, (${OTHER_PUBLICATIONS}) AS "otherPublications",
    EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary AND indimmediate AND indisvalid) AS "hasPrimaryKey",
    ARRAY(SELECT attname::text FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
      WHERE indrelid = c.oid AND ${INDEX_SERVES_JOINS}) AS indexed,
    ARRAY(SELECT inhrelid::text FROM pg_inherits WHERE inhparent = c.oid ORDER BY inhrelid) AS children,
    (SELECT ev_action::text FROM pg_rewrite WHERE ev_class = c.oid AND rulename = '_RETURN' AND relkind = 'v') AS definition
  FROM family JOIN pg_class c ON c.oid = id JOIN pg_namespace n ON n.oid = relnamespace`;

export type Relations = ReadonlyMap<string, Relation>;

/** The pool of a sync, or the one connection of `doctor`. */
export type CatalogReader = Pick<Sessions, 'rows'>;

export async function readRelations(
  sessions: CatalogReader,
  ids: readonly string[],
  publication: string,
): Promise<Relations> {
  const rows = await sessions.rows<Relation>(RELATIONS, [ids, publication]);
  return new Map(rows.map((relation) => [relation.id, relation]));
}

/** A table with its partitions, and the tables that inherit from it. */
export const familyOf = (relations: Relations, relation: Relation): Relation[] => [
  relation,
  ...relation.children.flatMap((id) => relations.get(id) ?? []).flatMap((child) => familyOf(relations, child)),
];
