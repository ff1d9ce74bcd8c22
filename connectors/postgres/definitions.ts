// Follows PostgreSQL's catalogue from some columns and views to every definition that can change what they give.
import type { ClientBase } from 'pg';
import type { TableColumn } from '../api/source';

/** Objects with an oid below this are built in, and no DDL changes them. */
export const FIRST_USER_OID = 16384;
/** This oid is the same on every server. The type `regcollation`, which could name it, came only with PostgreSQL 13. */
const DEFAULT_COLLATION_OID = 100;

const is = (catalog: string): string => `class = '${catalog}'::regclass`;
const isUserDefined = (catalog: string): string => `${is(catalog)} AND id >= ${FIRST_USER_OID}`;

/** A query for the types and the collations of the columns that pass a test. */
export const typesOfColumns = (test: string): string => `
  SELECT part.* FROM pg_attribute,
    LATERAL (VALUES ('pg_type'::regclass, atttypid), ('pg_collation'::regclass, attcollation)) AS part
  WHERE attnum > 0 AND ${test}`;

/**
 * A query for a type's parts and the functions that write and compare it. Constraints change no value, so are left out.
 */
const PARTS_OF_TYPE = `
  SELECT part.* FROM pg_type, LATERAL (
    VALUES ('pg_type'::regclass, typelem), ('pg_type', typbasetype), ('pg_proc', typoutput::oid)
    UNION ALL ${typesOfColumns('attrelid = typrelid')}
    UNION ALL SELECT bound.* FROM pg_range,
      LATERAL (VALUES ('pg_type'::regclass, rngsubtype), ('pg_collation', rngcollation)) AS bound WHERE rngtypid = id
    UNION ALL SELECT refclassid, refobjid FROM pg_depend
      WHERE typtype = 'm' AND classid = class AND objid = id AND refclassid = class
    UNION ALL SELECT 'pg_proc', castfunc FROM pg_cast
      WHERE castsource = id AND casttarget IN ('json'::regtype, 'text'::regtype)
    UNION ALL SELECT 'pg_proc', amproc FROM pg_opclass JOIN pg_am ON pg_am.oid = opcmethod
      JOIN pg_amproc ON amprocfamily = opcfamily AND amproclefttype = id AND amprocnum = 1
      WHERE opcdefault AND opcintype = id AND amname = 'btree') AS part
  WHERE ${isUserDefined('pg_type')} AND pg_type.oid = id`;

const QUERY_OF_VIEW = `
  SELECT 'pg_rewrite'::regclass, r.oid FROM pg_rewrite r JOIN pg_class c ON c.oid = ev_class
  WHERE ${is('pg_class')} AND ev_class = id AND rulename = '_RETURN' AND relkind = 'v'`;

/** A query for the recorded dependencies of a view, a function, an operator or a text search configuration. */
const RECORDED_USES = `
  SELECT used.* FROM pg_depend, LATERAL (
    SELECT refclassid::regclass, refobjid
    UNION ALL ${typesOfColumns(`refclassid = 'pg_class'::regclass AND attrelid = refobjid AND attnum = refobjsubid`)}) AS used
  WHERE class = ANY ('{pg_rewrite,pg_proc,pg_operator,pg_ts_config}'::regclass[]) AND classid = class AND objid = id`;

/**
 * A query for what a function's body may use. The server records no dependencies for a body that is a string, so each
 * of its words counts as a use of the functions and types of that name, in the schemas that it could mean.
 */
const NAMED_IN_BODY = `
  SELECT named.class, named.id FROM pg_proc caller JOIN pg_language l ON l.oid = prolang, LATERAL (
    SELECT ARRAY(
      SELECT unnest(ARRAY[word, lower(word)])::name FROM regexp_split_to_table(source, '[^\\w\\x80-\\x10ffff]+') AS word
      UNION SELECT replace(quoted[1], '""', '"') FROM regexp_matches(source, '"((?:[^"\\n]|"")+)"', 'g') AS quoted) AS words
    FROM concat(prosrc, ' ', proconfig::text) AS source OFFSET 0
  ) AS body, LATERAL (
    SELECT 'pg_proc'::regclass, oid, pronamespace FROM pg_proc WHERE proname = ANY (words)
    UNION ALL SELECT 'pg_type', oid, typnamespace FROM pg_type WHERE typname = ANY (words)
      AND NOT EXISTS (SELECT FROM pg_class c WHERE c.oid = typrelid AND relkind <> 'c')
  ) AS named (class, id, schema) JOIN pg_namespace n ON n.oid = schema
  WHERE objects.class = 'pg_proc'::regclass AND objects.id >= ${FIRST_USER_OID} AND caller.oid = objects.id
    AND lanname NOT IN ('c', 'internal') AND named.id >= ${FIRST_USER_OID}
    AND (schema = caller.pronamespace OR nspname = ANY (words || current_schemas(false)))`;

/** SQL for some columns of a catalogue's row. The row is read as JSON, since versions differ in their columns. */
const fieldsOf = (row: string, names: string): string =>
  `ARRAY(SELECT value FROM jsonb_each_text(to_jsonb(${row})) WHERE key ~ '^(${names})$' ORDER BY key COLLATE "C")`;

const DEFINITION = `
  SELECT json_agg(enumlabel ORDER BY enumsortorder)::text, array_agg(xmin::text ORDER BY oid)::text FROM pg_enum
    WHERE ${isUserDefined('pg_type')} AND enumtypid = id HAVING count(*) > 0
  UNION ALL SELECT json_agg(attname ORDER BY attnum) FILTER (WHERE NOT attisdropped)::text, array_agg(a.xmin::text ORDER BY attnum)::text
    FROM pg_type t JOIN pg_attribute a ON attrelid = typrelid AND attnum > 0
    WHERE ${isUserDefined('pg_type')} AND t.oid = id HAVING count(*) > 0
  UNION ALL SELECT concat_ws(' ', casttarget, castmethod), NULL FROM pg_cast
    WHERE ${isUserDefined('pg_type')} AND castsource = id AND casttarget IN ('json'::regtype, 'text'::regtype)
  UNION ALL SELECT current_setting('lc_monetary'), NULL WHERE ${is('pg_type')} AND id IN ('money'::regtype, 'money[]'::regtype)
  UNION ALL SELECT concat(${fieldsOf('c', 'coll(provider|isdeterministic|collate|ctype|(icu)?locale|icurules|version)')},
      pg_collation_actual_version(id)), NULL
    FROM pg_collation c WHERE ${is('pg_collation')} AND c.oid = id
  UNION ALL SELECT ${fieldsOf('d', 'dat(locprovider|collate|ctype|(icu)?locale|icurules|collversion)')}::text, NULL FROM pg_database d
    WHERE ${is('pg_collation')} AND id = ${DEFAULT_COLLATION_OID} AND datname = current_database()
  UNION ALL SELECT ev_action::text, NULL FROM pg_rewrite WHERE ${is('pg_rewrite')} AND oid = id
  UNION ALL SELECT concat(${fieldsOf('p', 'pro(name|src|bin|sqlbody|config|isstrict|argdefaults|volatile|secdef)')},
      (SELECT agginitval FROM pg_aggregate WHERE aggfnoid = id)), NULL
    FROM pg_proc p WHERE ${isUserDefined('pg_proc')} AND p.oid = id
  UNION ALL SELECT concat_ws(' ', maptokentype, mapseqno, dictname, dictinitoption), NULL
    FROM pg_ts_config_map JOIN pg_ts_dict d ON d.oid = mapdict WHERE ${is('pg_ts_config')} AND mapcfg = id`;

/**
 * Two queries for a `WITH RECURSIVE`. `objects` holds what `start` selects, each as its catalogue and its oid, and
 * everything that those use. `definitions` describes each object. Its `definition` leaves out owners, rights and, where
 * possible, oids, so that it is the same in a restored copy of the database. Its `edition` also changes with an edit
 * that was later undone.
 */
export const definitionsFrom = (start: string): string => `
  objects (class, id) AS (
    (${start})
    UNION SELECT used.* FROM objects,
      LATERAL (${[PARTS_OF_TYPE, QUERY_OF_VIEW, RECORDED_USES, NAMED_IN_BODY].join(' UNION ALL ')}) AS used (class, id)
    WHERE used.id <> 0
  ),
  definitions AS (SELECT id, found.* FROM objects, LATERAL (${DEFINITION}) AS found (definition, edition))`;

/** An SQL aggregate that hashes some texts, with the same result in whatever order they come. */
export const hashOfAll = (text: string): string =>
  `encode(sha256(convert_to(coalesce(string_agg(${text}, ',' ORDER BY ${text} COLLATE "C"), ''), getdatabaseencoding())), 'hex')`;

const COLUMNS_FINGERPRINT = `
  WITH RECURSIVE ${definitionsFrom(typesOfColumns('(attrelid, attname) IN (SELECT * FROM unnest($1::oid[], $2::name[]))'))}
  SELECT ${hashOfAll('definition')} AS fingerprint FROM definitions`;

export async function readColumnFingerprint(client: ClientBase, columns: readonly TableColumn[]): Promise<string> {
  const values = [columns.map(({ table }) => table.id), columns.map(({ column }) => column.name)];
  const { rows } = await client.query<{ fingerprint: string }>(COLUMNS_FINGERPRINT, values);
  return rows[0]?.fingerprint ?? '';
}
