// A change log without a spec, a search engine or Temporal.
import { Client } from 'pg';
import { openPostgresChangeLog } from '../../../connectors/postgres/changes/change-log';
import { postgresRowReader } from '../../../connectors/postgres/changes/row-reader';
import { startPostgres } from '../../../dev/servers/postgres';
import { createDatabase } from '../../support/servers';

export const READER = 'centric sync test';

const closers = [];
afterAll(async () => {
  for (const close of closers.reverse()) await close();
});

export async function connect(url: string) {
  const client = new Client(url);
  client.on('error', () => undefined);
  await client.connect();
  closers.push(() => client.end());
  return client;
}

export async function ownServer(settings: Record<string, string>, options = {}) {
  const server = await startPostgres({ settings, ...options });
  closers.push(server.stop);
  const client = await connect(server.url);
  return {
    url: server.url,
    query: (text, values = undefined) => client.query(text, values),
    close: () => client.end().then(server.stop),
  };
}

export async function databaseWith(schema: string) {
  const database = await createDatabase();
  closers.push(database.close);
  await database.query(schema);
  return database;
}

/** The log of a sync that needs, for each table, the old values of some columns. */
export async function logOf(database, keysByTable: Record<string, string[]>, name = 'orders', alsoUsed = []) {
  const stop = new AbortController();
  const log = await openPostgresChangeLog(database.url, name, stop.signal);
  closers.push(async () => {
    await log.drop(READER).catch(() => undefined);
    stop.abort();
  });
  async function subscribe() {
    const uses = [];
    for (const [table, keys] of Object.entries(keysByTable)) {
      const { rows } = await database.query('SELECT $1::regclass::oid::text AS id', [table]);
      uses.push({ table: rows[0].id, keys, used: [...keys, ...alsoUsed], lookups: [keys] });
    }
    return log.subscribe(uses);
  }
  async function setUp(onWait = undefined) {
    await (await subscribe()).setUp(onWait);
    const subscription = await subscribe();
    expect(subscription.setup).toEqual([]);
    return subscription;
  }
  async function follow() {
    const subscription = await setUp();
    const stream = await subscription.open(await log.restart(READER), READER);
    /** Makes a change, and gives the keys that the stream has for it. */
    async function keysAfter(statements: string) {
      await database.query(statements);
      const { order: end } = await log.now();
      const keys = new Set<string>();
      for (let through = 0n; through < end;) {
        const changes = await stream.next();
        for (const key of [...changes.keys.values()].flat()) keys.add(key.join());
        through = changes.through.order;
      }
      return [...keys].sort();
    }
    return { subscription, stream, keysAfter };
  }
  const reader = postgresRowReader(database.url, stop.signal);
  return { ...log, reader, subscribe, setUp, follow, unsync: () => log.drop(undefined, { wholly: true }) };
}
