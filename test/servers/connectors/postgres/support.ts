import { chmodSync } from 'node:fs';
import { Client } from 'pg';
import { inSnapshot } from '../../../../toolkit';
import { until } from '../../../support/cli';
import { withTask } from '../../../support/task';
import { tempFolder } from '../../../support/workspace';

/** The first row of a query, read as a source reads it. */
export const rowOf = (address: string, text: string, tables: string[] = []) =>
  withTask((task) => inSnapshot(task, address, tables, async ({ client }) => (await client.query(text)).rows[0]));

/** A session that does not go through the code under test. */
export async function session(url: string) {
  const client = new Client(url).on('error', () => undefined);
  await client.connect();
  return client;
}

/** One that a server's own user can write to. */
export function openFolder(files = {}) {
  const folder = tempFolder(files);
  chmodSync(folder, 0o777);
  return folder;
}

/** Keeps the developer's PG… variables and files, and those that a test sets, from the next test. */
export function isolateEnvironment() {
  const original = { ...process.env };
  const clear = () => {
    for (const name of Object.keys(process.env)) if (/^(PG|SSL_CERT_FILE$)/.test(name)) delete process.env[name];
  };
  beforeEach(() => {
    clear();
    process.env.HOME = tempFolder();
  });
  afterAll(() => {
    clear();
    Object.assign(process.env, original);
  });
}

/** The sessions of a database, other than the one that asks, for which a condition on `pg_stat_activity` holds. */
export async function sessionsWhere(database, condition: string) {
  const others = 'SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()';
  return (await database.query(`${others} AND ${condition}`)).rows;
}

/** Waits until a reader has found a table locked, and has let go of all. */
export const untilRefused = (database) =>
  until(async () => (await sessionsWhere(database, `state = 'idle' AND query LIKE '%"isWanted"%'`)).length, 10);

/** `stall()` takes as long as some session holds the advisory lock 1. */
export const STALL = `
  CREATE FUNCTION stall() RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
    WHILE NOT pg_try_advisory_xact_lock_shared(1) LOOP PERFORM pg_sleep(0.05); END LOOP;
    RETURN true;
  END $$`;

/** The readers that are inside `stall()`, or another sleep. */
export const stalledIn = (database) => sessionsWhere(database, `wait_event = 'PgSleep' AND query NOT LIKE '%awaited%'`);

export const untilStalled = (database) => until(async () => (await stalledIn(database)).length);
