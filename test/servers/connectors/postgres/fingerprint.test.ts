import { readCatalogHash } from '../../../../connectors/postgres/changes/fingerprint';
import { compareFacts, readSchemaFacts } from '../../../../connectors/postgres/changes/schema-facts';
import { Sessions } from '../../../../connectors/postgres/changes/sessions';
import { databaseWith } from '../../specs/database';

const enums = ['plain', 'listed', 'nested', 'ranged', 'multi', 'in_view', 'in_body', 'cast', 'unread'];
const returning = (name: string, body: string) =>
  `CREATE OR REPLACE FUNCTION ${name}(n int) RETURNS int IMMUTABLE LANGUAGE sql ${body};`;

const db = databaseWith(`
  ${enums.map((name) => `CREATE TYPE ${name}_e AS ENUM ('a', 'b');`).join('')}
  CREATE SCHEMA tools; CREATE SCHEMA tenant;
  CREATE DOMAIN listed AS listed_e[];
  CREATE TYPE inner_row AS (state nested_e, size int);
  CREATE TYPE outer_row AS (parts inner_row[]);
  CREATE TYPE span AS RANGE (subtype = ranged_e);
  CREATE TYPE other_span AS RANGE (subtype = multi_e, multirange_type_name = spans);
  CREATE COLLATION sorting (provider = icu, locale = 'de');
  CREATE COLLATION unread (provider = icu, locale = 'sv');
  CREATE FUNCTION as_json(cast_e) RETURNS json LANGUAGE sql AS $$ SELECT '1'::json $$;
  CREATE TABLE item (id int PRIMARY KEY, plain plain_e, listed listed[], nested outer_row, span span, spans spans,
    name text COLLATE sorting, written cast_e, twice int GENERATED ALWAYS AS (id * 2) STORED);
  CREATE TABLE entry (id int) PARTITION BY LIST (id);
  CREATE TABLE entry_1 PARTITION OF entry FOR VALUES IN (1);
  CREATE TABLE hidden (id int, unread unread_e);
  ${['tools."In Body"', 'in_atomic', 'of_operator', 'in_inner_view', 'uncalled'].map((name) => returning(name, 'AS $$ SELECT n $$')).join('')}
  CREATE FUNCTION in_text(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS
    $$ BEGIN RETURN tools."In Body"(n) + length(enum_first(NULL::IN_BODY_E)::text); END $$;
  ${returning('called', 'RETURN in_atomic(n) + in_text(n)')}
  CREATE OPERATOR @@@ (rightarg = int, function = of_operator);
  CREATE TEXT SEARCH CONFIGURATION words (COPY = english);
  CREATE VIEW inner_view AS SELECT in_inner_view(id) AS id FROM hidden;
  CREATE VIEW report AS SELECT called(id) + @@@ id AS id, 'a'::in_view_e::text AS label, to_tsvector('words', 'cats') AS words
    FROM inner_view`);

const stop = new AbortController();
afterAll(() => stop.abort());

let sessions: Sessions;
async function changesWith(statement: string) {
  sessions ??= new Sessions(db.settings().source, stop.signal);
  const { rows } = await db.query(`SELECT '{item,entry,report}'::regclass[]::oid[]::text[] AS ids`);
  const { ids } = rows[0];
  const read = async () => ({
    hash: await readCatalogHash(sessions, ids, 'none'),
    facts: await readSchemaFacts(
      sessions,
      ids.map((table) => ({ table })),
      'none',
    ),
  });
  const before = await read();
  await db.query(statement);
  const after = await read();
  return { isNoticed: before.hash !== after.hash, rebuilds: !compareFacts(before.facts, after.facts) };
}

const swap = (type: string) =>
  ["'a' TO 'x'", "'b' TO 'a'", "'x' TO 'b'"].map((step) => `ALTER TYPE ${type} RENAME VALUE ${step};`).join(' ');

test.each([
  ...enums.slice(0, -1).map((name) => swap(`${name}_e`)),
  swap('plain_e') + swap('plain_e'),
  'ALTER TYPE inner_row RENAME ATTRIBUTE size TO weight',
  'ALTER TYPE outer_row ADD ATTRIBUTE more int',
  'CREATE CAST (cast_e AS json) WITH FUNCTION as_json',
  `CREATE OR REPLACE FUNCTION as_json(cast_e) RETURNS json LANGUAGE sql AS $$ SELECT '2'::json $$`,
  `UPDATE pg_collation SET collversion = '1' WHERE collname = 'sorting'`,
  ...['tools."In Body"', 'in_atomic', 'of_operator', 'in_inner_view'].map((name) =>
    returning(name, 'AS $$ SELECT n + 1 $$'),
  ),
  'ALTER FUNCTION in_text STRICT',
  'CREATE OR REPLACE VIEW inner_view AS SELECT in_inner_view(id) AS id FROM hidden WHERE id > 1',
  'ALTER TEXT SEARCH CONFIGURATION words ALTER MAPPING FOR asciiword WITH simple',
  'ALTER TABLE item ALTER twice SET EXPRESSION AS (id * 3)',
  'ALTER TABLE entry DETACH PARTITION entry_1',
])('a sync notices, and rebuilds for, %s', async (statement) => {
  expect(await changesWith(statement)).toEqual({ isNoticed: true, rebuilds: true });
});

test.each([
  swap('unread_e'),
  returning('uncalled', 'AS $$ SELECT n + 1 $$'),
  returning('tenant."In Body"', 'AS $$ SELECT n $$'),
  returning('in_atomic', 'AS $$ SELECT n + 1 $$'),
  'REVOKE ALL ON FUNCTION in_text, as_json FROM public; ALTER FUNCTION in_atomic COST 5',
  'REVOKE ALL ON TYPE plain_e FROM public; GRANT SELECT ON item, report TO public',
  'ALTER TYPE plain_e RENAME TO renamed; ALTER COLLATION sorting RENAME TO german',
  `UPDATE pg_collation SET collversion = '1' WHERE collname = 'unread'`,
  `ALTER DOMAIN listed SET DEFAULT '{}'; ALTER DOMAIN listed DROP NOT NULL`,
  'ALTER TABLE hidden ADD more int, ALTER id SET NOT NULL; TRUNCATE hidden',
  `COMMENT ON TYPE inner_row IS 'x'; CREATE INDEX ON item (name); ALTER TABLE item SET (fillfactor = 50)`,
  'CREATE EXTENSION citext; CREATE EXTENSION btree_gist',
  'VACUUM FULL ANALYZE pg_enum, pg_proc',
])('and does not even notice %s', async (statement) => {
  expect(await changesWith(statement)).toEqual({ isNoticed: false, rebuilds: false });
});

test.each([
  'VACUUM FULL ANALYZE item',
  `ALTER TYPE nested_e ADD VALUE 'c'`,
  'ALTER TABLE item ALTER name SET NOT NULL',
])('it notices, and does not rebuild for, %s', async (statement) =>
  expect(await changesWith(statement)).toEqual({ isNoticed: true, rebuilds: false }),
);
