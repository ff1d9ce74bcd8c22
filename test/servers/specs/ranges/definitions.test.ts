// What changes a document although none of its rows has changed: the catalogue, and the clock.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../../support/cli';
import { contentOf, deleteIndices } from '../../../support/search';
import { servers } from '../../../support/servers';
import { uniqueName } from '../../../support/temporal';
import { tempFolder } from '../../../support/workspace';
import { specFile } from '../../../unit/specs/support';
import { databaseWith } from '../database';
import { gateAt, release, toFiles } from './support';

const search = servers.opensearchUrl;
const prefix = uniqueName('offers');
afterAll(() => deleteIndices(search, `${prefix}*`));

const db = databaseWith(`
  CREATE TYPE size AS (width int);
  CREATE DOMAIN sizes AS size[];
  CREATE TYPE state AS ENUM ('open', 'now');
  CREATE TYPE grade AS ENUM ('a', 'b');
  CREATE TYPE stamp AS (state state, at date);
  CREATE TABLE offer AS SELECT id, ARRAY[ROW(id)::size]::sizes AS sizes, 'now'::state AS state,
    'infinity'::timestamptz AS ends_at, ROW('now', 'infinity')::stamp AS stamp FROM generate_series(1, 60) id;
  ALTER TABLE offer ADD PRIMARY KEY (id);
  CREATE TABLE bid (offer_id int REFERENCES offer, grade grade, ends_at timestamptz DEFAULT 'infinity');
  INSERT INTO bid SELECT id, unnest('{a,b}'::grade[]) FROM offer`);

/** Gives a function that makes the next release, compares it with a fresh read, and tells how many documents it built. */
function releasesOf(body: string) {
  const [index, home] = [uniqueName(prefix), tempFolder()];
  const path = specFile(`{ index: ${index}, table: offer, ${body} }`);
  return async () => {
    const { built } = await release(path, db.settings({ search, release: uniqueName('r') }), home);
    const { parts } = await toFiles(path, db.settings({ sourceConnections: 1 }));
    const fresh = parts.flat().map((line) => JSON.parse(line));
    expect(await contentOf(search, index)).toEqual(Object.fromEntries(fresh.map((each) => [each.id, each])));
    return built;
  };
}

/** Runs a spec in ranges, and does something once the first has been read. */
async function interrupted(body: string, meanwhile: () => Promise<unknown>) {
  const gate = tempFolder({ hold: '' });
  const path = specFile(`{ index: a, table: offer, step: ./gate.js, ${body} }`, { 'gate.js': gateAt(1, gate) });
  const running = toFiles(path, db.settings({ partitionMegabytes: 0.0005, concurrency: 1 }));
  await Promise.race([running, until(() => existsSync(join(gate, 'reached')))]);
  await meanwhile();
  rmSync(join(gate, 'hold'));
  return running;
}

test('a release follows the types of its columns, and builds nothing for other DDL', async () => {
  const next = releasesOf(
    'columns: [id, sizes, state], relations: { bids: { many: bid, value: grade, order: grade } }',
  );
  await next();
  await db.query('ALTER TYPE size RENAME ATTRIBUTE width TO breadth');
  expect(await next()).toBe(60);
  // Every row keeps its text, and only the order of the labels changes.
  await db.query(`ALTER TYPE grade RENAME VALUE 'a' TO 'x'; ALTER TYPE grade RENAME VALUE 'b' TO 'a';
    ALTER TYPE grade RENAME VALUE 'x' TO 'b'`);
  expect(await next()).toBe(60);
  await db.query(`ALTER TYPE state ADD VALUE 'shut'; ALTER TABLE offer ADD note text, REPLICA IDENTITY FULL`);
  expect(await next()).toBe(0);
});

test('a type that is altered between two ranges makes the run start over', async () => {
  const altering = () => db.query('ALTER TYPE size ADD ATTRIBUTE depth int');
  await expect(interrupted('columns: [id, sizes]', altering)).rejects.toMatchObject({ startsOver: '1-documents' });
});

describe('a filter that reads the clock', () => {
  const BODY = `columns: [id], where: { ends_at: { gt: ' NOW ' }, state: now, stamp: { gt: '(now,today)' } },
    relations: { bids: { many: bid, aggregate: count, when: { ends_at: { gte: now } }, where: { ends_at: { gt: Now } } } }`;

  test('has one moment in all ranges', async () => {
    // One tick expires every 100 ms, so documents that were read at different moments would count differently.
    await db.query(`CREATE TABLE tick AS SELECT 'now'::state AS state, now() + n * interval '100 ms' AS at
      FROM generate_series(1, 6000) n; CREATE INDEX ON tick (state)`);
    const ticks = '{ many: tick, join: { state: state }, aggregate: count, where: { at: { gt: now } } }';
    const { parts } = await interrupted(`columns: [id], relations: { ticks: ${ticks} }`, () => sleep(200));
    expect(parts.length).toBeGreaterThan(1);
    expect([...new Set(parts.flat().map((line) => JSON.parse(line).ticks))]).toEqual([expect.any(Number)]);
  });

  test('has a new moment in the next release, which builds only what that changes', async () => {
    const next = releasesOf(BODY);
    expect(await next()).toBe(60);
    await db.query(`UPDATE offer SET ends_at = now() WHERE id = 1; UPDATE bid SET ends_at = now() WHERE offer_id = 2`);
    expect(await next()).toBe(1);
  });
});
