import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { startSearch } from '../../../dev/servers/search';
import { flags, startCentric, until } from '../../support/cli';
import { call, deleteIndices, indicesOf } from '../../support/search';
import { createDatabase, servers } from '../../support/servers';
import { temporal, uniqueName } from '../../support/temporal';
import { ROOT, tempFolder } from '../../support/workspace';
import { recordOf, textOf, untilCaughtUp } from '../sync/documents';
import { restore, takeSnapshot } from './snapshot';

const FIXTURES = join(ROOT, 'test/fixtures/released/sync');

/** The statements that make the rows, the identities and the publication again. */
const SET_UP = `
  SELECT format('INSERT INTO purchase SELECT (%L::purchase).*', r) AS statement FROM purchase r
  UNION ALL SELECT format('INSERT INTO line SELECT (%L::line).*', r) FROM line r
  UNION ALL SELECT format('ALTER TABLE %I REPLICA IDENTITY FULL', relname) FROM pg_class WHERE relreplident = 'f'
  UNION ALL SELECT format('CREATE PUBLICATION %I FOR TABLE %s WITH (publish_generated_columns = %s)', pubname,
      string_agg(format('ONLY %s', prrelid::regclass), ', '), CASE pubgencols WHEN 's' THEN 'stored' ELSE 'none' END)
    FROM pg_publication p JOIN pg_publication_rel ON prpubid = p.oid GROUP BY pubname, pubgencols`;

// The record of releases is one index for all, so the engine is this file's own. A slot is named after its database.
let engine, database;
beforeAll(async () => (engine = await startSearch({ heapMegabytes: 512 })));
afterAll(() => engine.stop());
beforeEach(async () => (database = await createDatabase('released_sync')));
afterEach(async () => {
  await temporal.workflow.getHandle('sync-orders').terminate();
  await database.query(
    'SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots WHERE database = current_database()',
  );
  await database.close();
  for (const pattern of ['orders_*', 'centric-releases', 'centric-syncs', 'centric-rejects-*'])
    await deleteIndices(engine.url, pattern);
});

function newSite() {
  const folder = tempFolder();
  cpSync(join(FIXTURES, 'orders.yaml'), join(folder, 'orders.yaml'));
  const settings = { store: 'store', source: database.url, search: engine.url };
  const start = (command: string, more = {}) =>
    startCentric([command, 'orders.yaml', ...flags({ ...settings, ...more })], {
      cwd: folder,
      env: { TEMPORAL_ADDRESS: servers.temporalAddress },
    });
  const caughtUp = () => untilCaughtUp(database.query, engine.url, 'orders');
  return { folder, search: engine.url, database, start, caughtUp };
}

/** A sync that has loaded three documents, and has since changed one, deleted one and rejected one. */
async function record(name: string) {
  const site = newSite();
  const schema = readFileSync(join(FIXTURES, 'shop.sql'), 'utf8');
  await database.query(`${schema} INSERT INTO purchase VALUES (1), (2), (3); INSERT INTO line VALUES (1, 1, 1)`);
  const sync = site.start('sync', { setup: true, taskQueue: uniqueName('q') });
  await site.caughtUp();
  await database.query(`INSERT INTO line VALUES (2, 1, 2); DELETE FROM purchase WHERE id = 2;
    INSERT INTO purchase VALUES (4, 'no number')`);
  await site.caughtUp();
  sync.child.kill('SIGINT');
  await sync.done;
  const statements = [schema, ...(await database.query(SET_UP)).rows.map(({ statement }) => statement)];
  const { rows } = await database.query(
    'SELECT slot_name FROM pg_replication_slots WHERE database = current_database()',
  );
  const snapshot = { ...(await takeSnapshot(site)), statements, slot: rows[0].slot_name };
  const text = JSON.stringify(snapshot).replaceAll(ROOT, '/centric');
  writeFileSync(join(FIXTURES, `${name}.json.gz`), gzipSync(text), { flag: 'wx' });
}

const { RECORD_SYNC } = process.env;
if (RECORD_SYNC) test('a new sync is recorded', () => record(RECORD_SYNC));

test.each(readdirSync(FIXTURES).filter((name) => name.endsWith('.json.gz')))(
  'the sync that was recorded in %s is taken over without a reload',
  async (name) => {
    const site = newSite();
    const snapshot = JSON.parse(gunzipSync(readFileSync(join(FIXTURES, name))).toString());
    // Otherwise the recorded rows of "line" would be read as PostgreSQL's own type of that name.
    snapshot.statements.unshift('SET LOCAL search_path = public, pg_catalog');
    await restore(snapshot, site);
    // A slot cannot be recorded. The new one starts elsewhere, so the checkpoint moves with it.
    const create = `SELECT (lsn - '0/0')::text AS start FROM pg_create_logical_replication_slot($1, 'pgoutput')`;
    const checkpoint = (await database.query(create, [snapshot.slot])).rows[0].start;
    await call(
      engine.url,
      'centric-syncs/_doc/orders',
      { ...(await recordOf(engine.url, 'orders')), checkpoint },
      'PUT',
    );
    const indices = await indicesOf(engine.url, 'orders');
    await database.query('DELETE FROM line WHERE id = 1');

    const sync = site.start('sync', { setup: true, taskQueue: uniqueName('q') });
    await site.caughtUp();
    await until(async () => (await textOf(engine.url, 'orders', 1)) === '{"id":1,"note":null,"lines":[2]}');
    expect(await indicesOf(engine.url, 'orders')).toEqual(indices);
    expect(await call(engine.url, 'orders/_doc/3')).toMatchObject({ _version: 1 });
    expect((await site.start('rejects').done).stdout).toMatch(/orders +4 .*failed to parse/);

    await database.query(`UPDATE purchase SET note = '4' WHERE id = 4`);
    await until(() => textOf(engine.url, 'orders', 4));
    sync.child.kill('SIGINT');
    expect(await sync.done).toMatchObject({ code: 0, stderr: expect.not.stringContaining('is building') });
  },
);
