import type { Pool, PoolClient } from 'pg';
import type { Resource, Task } from '../../core/context';
import { postgresError } from './errors';

const ignore = (): void => undefined;

export function postgresPool(url: string): Resource<Pool> {
  return {
    key: `postgres ${url}`,
    async open() {
      const { Pool } = await import('pg');
      const pool = new Pool({
        connectionString: url,
        application_name: 'centric',
        connectionTimeoutMillis: 15_000,
        keepAlive: true,
        max: 32,
      });
      // A lost connection fails its query too. An `error` event that nobody hears would end the process.
      return pool.on('error', ignore).on('connect', (client) => client.on('error', ignore));
    },
    close: (pool) => pool.end(),
  };
}

/** So that values read the same whatever the defaults of the server and the user. Poolers refuse start-up options. */
const FIXED_SETTINGS = `
  SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = 'postgres'; SET LOCAL TimeZone = 'UTC';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'; SET LOCAL client_encoding = 'UTF8';
  SET LOCAL standard_conforming_strings = on; SET LOCAL row_security = off`;

const BEGIN = { snapshot: 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY', write: 'BEGIN' };

/** Runs `work` in a transaction, which ends early when the task is aborted. */
export async function inTransaction<T>(
  { context, signal }: Pick<Task, 'context' | 'signal'>,
  url: string,
  mode: keyof typeof BEGIN,
  work: (client: PoolClient) => Promise<T>,
): Promise<T> {
  let client: PoolClient | undefined;
  const release = (destroy: boolean): void => {
    client?.release(destroy);
    client = undefined;
  };
  const abandon = (): void => release(true);
  signal.addEventListener('abort', abandon);
  try {
    const connected = (client = await (await context.use(postgresPool(url))).connect());
    signal.throwIfAborted();
    await connected.query(`${BEGIN[mode]}; ${FIXED_SETTINGS}`);
    const result = await work(connected);
    await connected.query('COMMIT');
    release(false);
    return result;
  } catch (error) {
    abandon();
    throw postgresError(url, error);
  } finally {
    signal.removeEventListener('abort', abandon);
  }
}
