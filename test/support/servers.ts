import { randomBytes } from 'node:crypto';
import { Client, Pool } from 'pg';
import { findNeededServers, SERVER_VARIABLES, type ServerName } from './servers-needed';

const needed = findNeededServers([expect.getState().testPath]);

function addressOf(name: ServerName): string {
  // Another file of this run may have had the server started, but this file would then fail when it runs alone.
  if (!needed.includes(name)) {
    throw new Error(
      `No use of ${name} was found in this file's code. Import servers, and write servers.${name} in full.`,
    );
  }
  const address = process.env[SERVER_VARIABLES[name]];
  if (!address)
    throw new Error(`${SERVER_VARIABLES[name]} is not set. A test that needs servers belongs in test/servers.`);
  return address;
}

/** The servers that all test files share, so give your indices and task queues names of their own. */
export const servers = {
  get temporalAddress() {
    return addressOf('temporalAddress');
  },
  get postgresUrl() {
    return addressOf('postgresUrl');
  },
  get opensearchUrl() {
    return addressOf('opensearchUrl');
  },
  get elasticsearchUrl() {
    return addressOf('elasticsearchUrl');
  },
};

/** For `describe.each(engines)('on $name', ({ url }) => …)`. A file that imports this has both engines started. */
export const engines = [
  {
    name: 'opensearch',
    get url() {
      return servers.opensearchUrl;
    },
  },
  {
    name: 'elasticsearch',
    get url() {
      return servers.elasticsearchUrl;
    },
  },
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
