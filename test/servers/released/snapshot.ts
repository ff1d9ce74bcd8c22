import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { safeName } from '../../../runtime/local-files';
import { call } from '../../support/search';

/** Where centric keeps things: a folder with `store` and `out` in it, a search engine, and a database. */
export interface Site {
  folder: string;
  search: string;
  database: { url: string; query(text: string): Promise<{ rows }> };
}

const SET_BY_THE_ENGINE = /^index\.(uuid|version|creation_date|provided_name|resize|routing|history)/;

const TABLES_AND_VIEWS = `
  SELECT CASE relkind WHEN 'v' THEN format('CREATE VIEW %I AS %s', relname, pg_get_viewdef(oid))
    ELSE format('CREATE TABLE %1$I (%2$s); COMMENT ON TABLE %1$I IS %3$L', relname,
      (SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ', ' ORDER BY attnum)
       FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0), obj_description(oid, 'pg_class')) END AS statement,
    relname AS name, relkind = 'r' AS "isTable"
  FROM pg_class c WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'v') ORDER BY relkind`;

/** As a run's notes spell them. */
const addressesOf = ({ folder, search, database }: Site) => [
  safeName(join(folder, 'out')),
  folder,
  search,
  database.url.replace(/:\w+@/, ':***@'),
];

function filesIn(folder: string) {
  const paths = ['store', 'out']
    .filter((name) => existsSync(join(folder, name)))
    .flatMap((name) => readdirSync(join(folder, name), { recursive: true, withFileTypes: true }))
    .flatMap((entry) => (entry.isFile() ? join(entry.parentPath, entry.name) : []));
  return Object.fromEntries(paths.map((path) => [relative(folder, path), readFileSync(path, 'latin1')]));
}

async function indicesIn(url: string) {
  const indices = Object.entries(await call(url, '*?expand_wildcards=all&flat_settings=true'));
  await call(url, '*/_refresh?expand_wildcards=all', undefined, 'POST');
  return Promise.all(
    indices.map(async ([name, { aliases, mappings, settings }]) => ({
      name,
      aliases,
      mappings,
      settings: Object.fromEntries(Object.entries(settings).filter(([key]) => !SET_BY_THE_ENGINE.test(key))),
      documents: (await call(url, `${name}/_search?version=true`)).hits.hits.map((hit) => [
        hit._id,
        hit._source,
        hit._version,
      ]),
    })),
  );
}

async function statementsFor({ query }: Site['database']) {
  const statements = [];
  for (const { statement, name, isTable } of (await query(TABLES_AND_VIEWS)).rows) {
    statements.push(statement);
    const rows = `SELECT format('INSERT INTO "${name}" SELECT (%L::"${name}").*', r) AS insert FROM "${name}" r`;
    if (isTable) statements.push(...(await query(rows)).rows.map(({ insert }) => insert));
  }
  return statements;
}

/** All that centric has stored in a site, as JSON. */
export async function takeSnapshot(site: Site) {
  return {
    addresses: addressesOf(site),
    files: filesIn(site.folder),
    indices: await indicesIn(site.search),
    statements: await statementsFor(site.database),
  };
}

/** Puts a snapshot into an empty site, without any of centric's own writers. */
export async function restore({ addresses, files, indices, statements }, site: Site) {
  const moved = (text: string) => addressesOf(site).reduce((sum, now, at) => sum.replaceAll(addresses[at], now), text);
  for (const [name, content] of Object.entries(files)) {
    const path = join(site.folder, moved(name));
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, name.startsWith('store/started/') ? moved(content) : content, 'latin1');
  }

  const put = async (path, body) => expect(await call(site.search, path, body, 'PUT')).not.toHaveProperty('error');
  for (const { name, aliases, mappings, settings, documents } of indices) {
    const { 'index.blocks.write': blocked = null, ...others } = settings;
    await put(name, { aliases, mappings, settings: others });
    for (const [id, document, version = 1] of documents)
      await put(`${name}/_doc/${id}?refresh=true&version_type=external&version=${version}`, document);
    await put(`${name}/_settings`, { 'index.blocks.write': blocked });
  }

  await site.database.query(statements.join(';'));
}
