// What the catalogue says of just the columns that a sync reads. Comparing two such readings tells what a migration
// between them has done to the documents.
import { createHash } from 'node:crypto';
import { definitionsFrom, hashOfAll, typesOfColumns } from '../definitions';
import { FUNCTIONS_OF_VIEWS, NAMING } from './fingerprint';
import type { CatalogReader } from './relations';

/** The columns that are read of a table or view, and so of its partitions. Without `columns`, all are. */
export interface ReadColumns {
  readonly table: string;
  readonly columns?: readonly string[];
}

/** Short hashes of one table. A sync stores them with its checkpoint, and a table may have thousands of partitions. */
type TableFacts = readonly [
  /** Its identity, its place in the publication, and the name and the type of each column that is read. */
  shape: string,
  /** Changes with any edit of those columns, even of a default, and even with one that was undone. */
  edition: string,
  /** What an edit of those columns may change without harm, such as their defaults. */
  options: string,
  /** Changes when its rows are written to a new file, as `ALTER … TYPE` and `VACUUM FULL` both do. */
  file: string,
  /** Changes when it has had another name, under which queries may have read another table. */
  naming: string,
];

export interface SchemaFacts {
  /** A hash of the types, collations, views and functions that the columns depend on, apart from the labels of enums. */
  readonly definitions: string;
  /** A hash of each label of an enum. */
  readonly labels: readonly string[];
  /** The facts of each table and partition, by its oid. */
  readonly tables: Readonly<Record<string, TableFacts>>;
}

const READ_TYPES = `
  SELECT 'pg_class'::regclass, id FROM family UNION ${typesOfColumns('(attrelid, attnum) IN (TABLE read_columns)')}`;

/** Only a `varchar` can get another length without a rewrite of its values, or another mapping. */
const COLUMN_SHAPE = `concat_ws(' ', attnum, attname, atttypid, attcollation, attgenerated,
  CASE WHEN atttypid <> 'varchar'::regtype THEN atttypmod END,
  (SELECT adbin FROM pg_attrdef WHERE adrelid = attrelid AND adnum = attnum AND attgenerated <> ''))`;

const COLUMN_OPTIONS = `concat_ws(' ', attnum, atttypmod, attnotnull, attstattarget, attstorage, attidentity, attacl, attoptions,
  (SELECT d.oid FROM pg_attrdef d WHERE adrelid = attrelid AND adnum = attnum))`;

const TABLE_SHAPE = `concat_ws(' ', relnamespace::regnamespace, relname, relreplident, relpersistence, relrowsecurity,
  (SELECT indexrelid FROM pg_index WHERE indrelid = c.oid AND (indisreplident OR indisprimary AND relreplident = 'd') LIMIT 1),
  ARRAY(SELECT concat_ws(' ', inhparent, i.xmin) FROM pg_inherits i WHERE inhrelid = c.oid ORDER BY inhparent),
  (SELECT concat_ws(' ', r.oid, r.xmin) FROM pg_publication_rel r JOIN pg_publication p ON p.oid = prpubid
    WHERE prrelid = c.oid AND pubname = $3))`;

/** `$1` and `$2` pair tables with the names of their columns, where null stands for all. `$3` names the publication. */
const FACTS = `
  WITH RECURSIVE wanted (root, name) AS (SELECT * FROM unnest($1::oid[], $2::name[])),
  family (id, root) AS (SELECT root, root FROM wanted UNION SELECT inhrelid, root FROM pg_inherits JOIN family ON id = inhparent),
  read_columns AS (
    SELECT DISTINCT attrelid, attnum FROM family JOIN wanted USING (root)
    JOIN pg_attribute ON attrelid = id AND attnum > 0 AND (name IS NULL OR attname = name)),
  ${definitionsFrom(READ_TYPES)},
  labels AS (
    SELECT enumtypid, concat_ws(' ', e.oid, enumlabel, e.xmin) AS label FROM pg_enum e
    WHERE enumtypid IN (SELECT id FROM objects WHERE class = 'pg_type'::regclass)),
  others (fact) AS (
    SELECT concat_ws(' ', id, definition, edition) FROM definitions
      WHERE edition IS NULL OR id NOT IN (SELECT enumtypid FROM labels)
    UNION ${FUNCTIONS_OF_VIEWS}
    UNION SELECT concat_ws(' ', p.oid, p.xmin) FROM pg_publication p WHERE pubname = $3),
  columns AS (
    SELECT attrelid, ${hashOfAll(COLUMN_SHAPE)} AS shape, string_agg(a.xmin::text, ' ' ORDER BY attnum) AS edition,
      ${hashOfAll(COLUMN_OPTIONS)} AS options
    FROM read_columns JOIN pg_attribute a USING (attrelid, attnum) GROUP BY attrelid)
  SELECT (SELECT ${hashOfAll('fact')} FROM others) AS definitions, ARRAY(SELECT label FROM labels) AS labels,
    (SELECT json_object_agg(c.oid, ARRAY[concat(${TABLE_SHAPE}, shape), edition, options, relfilenode::text, ${NAMING}])
      FROM pg_class c LEFT JOIN columns ON attrelid = c.oid WHERE c.oid IN (SELECT id FROM family)) AS tables`;

const shorten = (text: string | null): string =>
  createHash('sha256')
    .update(text ?? '')
    .digest('base64url')
    .slice(0, 11);

export async function readSchemaFacts(
  reader: CatalogReader,
  read: readonly ReadColumns[],
  publication: string,
): Promise<SchemaFacts> {
  const pairs = read.flatMap(({ table, columns }) => (columns ?? [null]).map((name) => ({ table, name })));
  const values = [pairs.map(({ table }) => table), pairs.map(({ name }) => name), publication];
  const [{ definitions, labels, tables }] = (await reader.rows(FACTS, values)) as [
    Omit<SchemaFacts, 'tables'> & {
      tables: Record<string, [string, string | null, string | null, string, string]> | null;
    },
  ];
  const shortened = Object.entries(tables ?? {}).map(
    ([id, [shape, edition, options, file, naming]]): [string, TableFacts] => [
      id,
      [shorten(shape), shorten(edition), shorten(options), file, naming],
    ],
  );
  return {
    definitions: shorten(definitions),
    labels: labels.map(shorten).sort(),
    tables: Object.fromEntries(shortened),
  };
}

/** What has happened between two readings, if it has changed no document that was right before. */
export interface HarmlessChange {
  /** A table or a column that is read has been edited, or an enum has a new label. */
  readonly isEdited: boolean;
  /** The oids of new partitions. */
  readonly added: readonly string[];
}

/** Gives nothing if any document may have changed. */
export function compareFacts(before: SchemaFacts, after: SchemaFacts): HarmlessChange | undefined {
  const labels = new Set(after.labels);
  if (before.definitions !== after.definitions || !before.labels.every((label) => labels.has(label))) return undefined;
  let isEdited = after.labels.length > before.labels.length;
  for (const [id, [shape, edition, options, file, naming]] of Object.entries(before.tables)) {
    const [newShape, newEdition, newOptions, newFile, newNaming] = after.tables[id] ?? [];
    if (newShape !== shape) return undefined;
    isEdited ||= newNaming !== naming;
    if (newEdition === edition) continue;
    // `ALTER … TYPE … USING` can change every value and keep the type. It shows as an edit together with a new file.
    if (newFile !== file) return undefined;
    // An edit that has left nothing to see was undone, and may have been anything.
    if (newOptions === options) return undefined;
    isEdited = true;
  }
  return { isEdited, added: Object.keys(after.tables).filter((id) => !(id in before.tables)) };
}
