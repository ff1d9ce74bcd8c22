import { randomBytes } from 'node:crypto';
import { Client, Pool } from 'pg';

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set. A test that needs servers belongs in test/servers.`);
  return value;
}

/** The servers that all test files share, so give your indices and task queues names of their own. */
export const servers = {
  temporalAddress: setting('TEST_TEMPORAL_ADDRESS'),
  postgresUrl: setting('TEST_POSTGRES_URL'),
  opensearchUrl: setting('TEST_OPENSEARCH_URL'),
  elasticsearchUrl: setting('TEST_ELASTICSEARCH_URL'),
};

/** For `describe.each(engines)('on $name', ({ url }) => …)`. */
export const engines = [
  { name: 'opensearch', url: servers.opensearchUrl },
  { name: 'elasticsearch', url: servers.elasticsearchUrl },
] as const;

async function administer(statement: string) {
  const client = new Client(servers.postgresUrl);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

/** A new, empty database. `options` are those of CREATE DATABASE, and `close` drops it. */
export async function createDatabase(name = `test_${randomBytes(8).toString('hex')}`, options = '') {
  await administer(`CREATE DATABASE ${name} ${options}`);
  const url = Object.assign(new URL(servers.postgresUrl), { pathname: name }).href;
  // One lasting session, so that BEGIN and SET hold; a pool, so that it comes back after a test has cut it.
  const pool = new Pool({ connectionString: url, max: 1, idleTimeoutMillis: 0, allowExitOnIdle: true });
  pool.on('error', () => undefined);
  return {
    url,
    query: (text: string, values?: unknown[]) => pool.query(text, values),
    async close() {
      await pool.end();
      await administer(`DROP DATABASE ${name} WITH (FORCE)`);
    },
  };
}
