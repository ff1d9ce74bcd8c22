import { Client } from 'pg';
import { missingForPgsync, runPgsync } from '../../../bench/peers/pgsync';
import { startPostgres } from '../../../cli/local/postgres';
import { call, contentOf, deleteIndices, idsOf } from '../../support/search';
import { servers } from '../../support/servers';
import { slowDescribe } from '../../support/slow';
import { uniqueName } from '../../support/temporal';
import { linesOf, previewOf, specFile } from '../../unit/specs/support';
import { ENTRIES, LIBRARY, MENTORS, QUERIES } from './library';

const search = servers.opensearchUrl;
const missing = missingForPgsync();

/** PGSync leaves the order of related rows to chance. */
function inOrder(value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => JSON.stringify(inOrder(item))).sort();
  if (typeof value !== 'object' || value === null) return value;
  const fields = Object.entries(value).filter(([name]) => name !== '_meta');
  return Object.fromEntries(fields.sort(([a], [b]) => a.localeCompare(b)).map(([name, item]) => [name, inOrder(item)]));
}

const withPgsync = missing.length ? describe.skip : slowDescribe;

withPgsync('beside the real PGSync (needs redis-server, and python3 with venv)', () => {
  const prefix = uniqueName('specs');
  const schemaFor = (side: string) =>
    specFile(
      Object.entries(ENTRIES).map(([name, entry]) => ({
        database: 'postgres',
        index: `${prefix}${side}${name}`,
        ...entry,
      })),
    );
  let postgres;

  beforeAll(async () => {
    postgres = await startPostgres({ settings: { wal_level: 'logical' } });
    const client = new Client(postgres.url);
    await client.connect();
    await client.query(LIBRARY).finally(() => client.end());
    // Without a database in the URL, the file's is read.
    await linesOf(schemaFor('ours'), { source: postgres.url.replace(/\/postgres$/, ''), search });
    await runPgsync({ schema: schemaFor('theirs'), postgresUrl: postgres.url, opensearchUrl: search }).catch(
      (error) => {
        throw new Error(`${error.message}\n${error.detail}`);
      },
    );
    await call(search, `${prefix}theirs*/_refresh`, undefined, 'POST');
  }, 600_000);

  afterAll(() => Promise.all([postgres?.stop(), deleteIndices(search, `${prefix}*`)]));

  test.each(Object.keys(ENTRIES))('%s has the same ids and documents', async (name) => {
    const theirs = await contentOf(search, `${prefix}theirs${name}`);
    expect(theirs).not.toEqual({});
    expect(inOrder(await contentOf(search, `${prefix}ours${name}`))).toEqual(inOrder(theirs));
  });

  test.each(QUERIES)('%s gives the same answer to %j', async (name, query) => {
    const theirs = await idsOf(search, `${prefix}theirs${name}`, query);
    expect(theirs).toHaveLength(1);
    expect(await idsOf(search, `${prefix}ours${name}`, query)).toEqual(theirs);
  });

  test('a self-reference follows its foreign_key', async () => {
    const path = specFile([{ database: 'postgres', nodes: MENTORS }]);
    expect(JSON.parse(await previewOf(path, '2', { source: postgres.url }))).toMatchObject({ mentor: { id: 1 } });
  });

  test("the file's settings reach the index", async () => {
    const [{ settings }] = Object.values(await call(search, `${prefix}oursprintings/_settings`));
    expect(settings.index.number_of_shards).toBe('2');
  });

  test("preview takes PGSync's ids, and asks which index is meant", async () => {
    const [[id, document]] = Object.entries(await contentOf(search, `${prefix}oursevents`));
    const [path, settings] = [schemaFor(''), { source: postgres.url }];
    expect(JSON.parse(await previewOf(path, id, settings, `${prefix}events`))).toEqual(document);
    await expect(previewOf(path, id, settings)).rejects.toMatchObject({
      kind: 'usage',
      nextStep: 'Choose one with --index.',
    });
  });
});
