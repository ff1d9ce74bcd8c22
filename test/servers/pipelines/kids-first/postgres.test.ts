import { generateStudies, loadTables, TABLE_NAMES } from '../../../../dev/demo';
import { asFolder, release, smallStudy } from '../../../support/kids-first';
import { STALL, untilStalled } from '../../connectors/postgres/support';
import { createDatabase } from '../../../support/servers';
import { uniqueName } from '../../../support/temporal';
import { textsIn } from '../../../support/workspace';

let database;
beforeEach(async () => (database = await createDatabase()));
afterEach(() => database.close());

async function loaded(data) {
  await loadTables(data, database.url);
  return asFolder(data);
}

test('gives the bytes of the folder, with hidden rows in every table, to a read-only user with odd defaults', async () => {
  const data = generateStudies([1, 2, 3].map((seed) => ({ seed, studyId: `SD_${seed}`, families: 30 })));
  for (const table of TABLE_NAMES) data.tables[table].forEach((row, n) => n % 11 === 1 && (row.visible = false));
  const folder = await loaded(data);
  const user = uniqueName('reader');
  await database.query(`CREATE ROLE ${user} LOGIN PASSWORD 'p@ss/word'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${user};
    ALTER ROLE ${user} SET DateStyle = 'German'; ALTER ROLE ${user} SET TimeZone = 'Asia/Kathmandu';
    ALTER ROLE ${user} SET extra_float_digits = -14; ALTER TABLE participant ADD COLUMN modified_at timestamp`);
  const source = Object.assign(new URL(database.url), { username: user, password: 'p@ss/word' }).href;
  const expected = await release(folder);
  expect(Object.keys(expected.byId).length).toBeGreaterThan(200);
  expect(textsIn((await release({ ...folder, source })).out)).toEqual(textsIn(expected.out));
});

test("takes a file's location from columns, where there is no indexd", async () => {
  const { indexd, ...folder } = await loaded(smallStudy());
  await database.query(`ALTER TABLE genomic_file ADD file_name text DEFAULT 'a.cram', ADD size bigint DEFAULT 7,
    ADD acl text[] DEFAULT '{*,"a,b"}', ADD urls text[] DEFAULT '{s3://b/k}'`);
  expect((await release({ ...folder, source: database.url })).byId.GF_READS).toMatchObject({
    file_name: 'a.cram',
    size: 7,
    acl: ['open_access', 'a,b'],
    repository: 'gen3',
  });
  expect((await release({ ...folder, source: database.url, indexd })).byId.GF_READS.file_name).toBe('name of GF_READS');
});

test('reads all the tables of a study from one snapshot, whatever is written meanwhile', async () => {
  const folder = await loaded(smallStudy());
  // Reading this view stalls the extraction between two tables, for as long as the test holds the lock.
  await database.query(`ALTER TABLE family RENAME TO real_family;
    ${STALL};
    CREATE VIEW family AS SELECT * FROM real_family WHERE stall(); SELECT pg_advisory_lock(1)`);
  const running = release({ ...folder, source: database.url, study: ['SD_ONE'] });
  await untilStalled(database);
  await database.query(
    `UPDATE participant SET gender = 'too new'; UPDATE outcome SET vital_status = 'too new'; UPDATE biospecimen SET composition = 'too new'`,
  );
  await expect(database.query('DO $$ BEGIN LOCK outcome NOWAIT; END $$')).rejects.toThrow('could not obtain lock');
  await database.query('SELECT pg_advisory_unlock(1)');
  const { byId } = await running;
  expect(byId.PT_CHILD.outcome.vital_status).toBe('Alive');
  expect(JSON.stringify(byId)).not.toContain('too new');
});

test('rows that row security would hide are an error, not a smaller release', async () => {
  const folder = await loaded(smallStudy());
  const user = uniqueName('reader');
  await database.query(`CREATE ROLE ${user} LOGIN PASSWORD 'pw'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${user};
    ALTER TABLE outcome ENABLE ROW LEVEL SECURITY`);
  const source = Object.assign(new URL(database.url), { username: user, password: 'pw' }).href;
  await expect(release({ ...folder, source })).rejects.toThrow(/row-level security.*"outcome".*BYPASSRLS/);
});
