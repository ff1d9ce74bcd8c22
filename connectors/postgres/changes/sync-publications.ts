// The publications of all syncs in a database, as the catalogue has them.
import { parseNotes, type IdentityNote } from './identity-notes';
import { IS_OF_SYNC, type CatalogReader } from './relations';

export interface PublishedTable {
  readonly id: string;
  /** The table's name, quoted and with its schema. */
  readonly name: string;
  /** All its rows and columns are sent. */
  readonly isWhole: boolean;
  /** Its row filter is always true, and only keeps an index from being dropped. */
  readonly isGuarded: boolean;
  /** That index is the table's replica identity. A restore, or the set-up of another sync, may have parted the two. */
  readonly guardsIdentity: boolean;
}

export interface SyncPublication {
  readonly name: string;
  /** It sends every kind of change, under the name of the partition, and with stored generated columns. */
  readonly sendsAll: boolean;
  readonly sendsUpdates: boolean;
  /** The user has the rights of its owner. */
  readonly isOwned: boolean;
  readonly hasAllTables: boolean;
  readonly tables: readonly PublishedTable[];
  readonly notes: readonly IdentityNote[];
}

/** Rows are read as JSON, since some of their columns came with 15 and 18. The type 2205 is `regclass`. */
const PUBLICATIONS = `
  SELECT pubname AS name, obj_description(p.oid, 'pg_publication') AS comment, puballtables AS "hasAllTables",
    pubupdate OR pubdelete AS "sendsUpdates", pg_has_role(pubowner, 'USAGE') AS "isOwned",
    pubinsert AND pubupdate AND pubdelete AND pubtruncate AND NOT pubviaroot
      AND coalesce(to_jsonb(p) ->> 'pubgencols', 's') = 's' AS "sendsAll",
    (SELECT coalesce(json_agg(json_build_object(
        'id', prrelid::text, 'name', format('%I.%I', nspname, relname), 'isGuarded', guarded,
        'guardsIdentity', EXISTS (SELECT FROM pg_depend JOIN pg_index ON indexrelid = refobjid
          WHERE classid = 'pg_publication_rel'::regclass AND objid = r.oid AND refclassid = 'pg_class'::regclass
            AND indrelid = prrelid AND indisreplident),
        'isWhole', to_jsonb(r) ->> 'prattrs' IS NULL AND (guarded OR to_jsonb(r) ->> 'prqual' IS NULL)) ORDER BY prrelid), '[]')
      FROM pg_publication_rel r JOIN pg_class c ON c.oid = prrelid JOIN pg_namespace n ON n.oid = relnamespace,
        coalesce(to_jsonb(r) ->> 'prqual' LIKE '{NULLTEST :arg {CONST :consttype 2205 %:nulltesttype 1 %', false) AS guarded
      WHERE prpubid = p.oid) AS tables
  FROM pg_publication p WHERE ${IS_OF_SYNC} ORDER BY pubname`;

export async function readSyncPublications(reader: CatalogReader): Promise<SyncPublication[]> {
  const rows = await reader.rows<Omit<SyncPublication, 'notes'> & { comment: string | null }>(PUBLICATIONS);
  return rows.map(({ comment, ...publication }) => ({ ...publication, notes: parseNotes(comment) }));
}
