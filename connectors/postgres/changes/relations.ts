// What the catalogue says of the tables that a sync reads, and of their partitions.
import { INDEX_SERVES_JOINS } from '../partial-index';
import type { Sessions } from './sessions';

export interface RelationColumn {
  readonly number: number;
  readonly name: string;
  /** As a cast writes it. */
  readonly type: string;
  readonly collation: string | null;
  /** `s` for stored, `v` for virtual, and otherwise empty. */
  readonly generated: string;
}

export interface Relation {
  readonly id: string;
  /** Quoted, with its schema. */
  readonly name: string;
  /** As in `pg_class.relkind`. */
  readonly kind: string;
  readonly isLogged: boolean;
  readonly columns: readonly RelationColumn[];
  /** The columns whose old values reach the log. Without any, publishing the table makes its updates fail. */
  readonly identity: 'full' | readonly string[];
  /** Every partition of it, also a future one, has an identity. */
  readonly hasPrimaryKey: boolean;
  /** The first column of each index. */
  readonly indexed: readonly string[];
  /** The ids of its partitions, or of the tables that inherit from it. */
  readonly children: readonly string[];
  /** Another publication that would make updates fail under `REPLICA IDENTITY FULL`. */
  readonly narrowPublication: string | null;
  /** A view's query, as a tree. */
  readonly definition: string | null;
}

/** The tables with the oids `$1`, and all below them. */
export const FAMILY = `
  family (id) AS (SELECT unnest($1::oid[]) UNION SELECT inhrelid FROM pg_inherits JOIN family ON id = inhparent)`;

/** The rows of `pg_publication` and `pg_publication_tables` are read as JSON, since their columns came with 15 and 18. */
const RELATIONS = `
  WITH RECURSIVE ${FAMILY}
  SELECT c.oid::text AS id, format('%I.%I', nspname, relname) AS name, relkind AS kind, relpersistence = 'p' AS "isLogged",
    (SELECT coalesce(json_agg(json_build_object(
        'number', attnum, 'name', attname, 'generated', attgenerated,
        'type', format_type(coalesce(nullif(typbasetype, 0), atttypid), -1),
        'collation', (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation
          WHERE oid = attcollation AND collname <> 'default')) ORDER BY attnum), '[]')
      FROM pg_attribute JOIN pg_type t ON t.oid = atttypid WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) AS columns,
    CASE relreplident WHEN 'f' THEN '"full"' ELSE to_json(ARRAY(
      SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])
      WHERE indrelid = c.oid AND indimmediate AND indisvalid
        AND CASE relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END)) END AS identity,
    EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary AND indimmediate AND indisvalid) AS "hasPrimaryKey",
    ARRAY(SELECT attname::text FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
      WHERE indrelid = c.oid AND ${INDEX_SERVES_JOINS}) AS indexed,
    ARRAY(SELECT inhrelid::text FROM pg_inherits WHERE inhparent = c.oid ORDER BY inhrelid) AS children,
    (SELECT min(pubname::text) FROM pg_publication p WHERE pubname <> $2 AND (pubupdate OR pubdelete) AND (
      EXISTS (SELECT FROM pg_publication_rel r WHERE prpubid = p.oid AND to_jsonb(r) ->> 'prattrs' IS NOT NULL
        AND (prrelid = c.oid OR prrelid IN (SELECT relid FROM pg_partition_ancestors(c.oid))))
      OR to_jsonb(p) ->> 'pubgencols' = 'n' AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attgenerated = 's')
        AND EXISTS (SELECT FROM pg_get_publication_tables(pubname::text) AS published
          WHERE published.relid = c.oid OR published.relid IN (SELECT relid FROM pg_partition_ancestors(c.oid))))
    ) AS "narrowPublication",
    (SELECT ev_action::text FROM pg_rewrite WHERE ev_class = c.oid AND rulename = '_RETURN' AND relkind = 'v') AS definition
  FROM family JOIN pg_class c ON c.oid = id JOIN pg_namespace n ON n.oid = relnamespace`;

export type Relations = ReadonlyMap<string, Relation>;

export async function readRelations(
  sessions: Sessions,
  ids: readonly string[],
  publication: string,
): Promise<Relations> {
  const rows = await sessions.rows<Relation>(RELATIONS, [ids, publication]);
  return new Map(rows.map((relation) => [relation.id, relation]));
}

/** A table and all below it. */
export const familyOf = (relations: Relations, relation: Relation): Relation[] => [
  relation,
  ...relation.children.flatMap((id) => relations.get(id) ?? []).flatMap((child) => familyOf(relations, child)),
];
