import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import { hasMariadb, startMariadb, startMysql } from '../../dev/servers/mysql';
import { condaPackage, withConda } from './conda';
import { onlyIf } from './only-if';

const mysql = (version: string) => ({
  name: `MySQL ${version}`,
  isMariadb: false,
  hasVectors: Number.parseInt(version) >= 9,
  describe: withConda,
  start: async (options) => startMysql(join(await condaPackage('mysql-server', version), 'bin/mysqld'), options),
});

const SERVERS = [
  {
    name: 'MariaDB',
    isMariadb: true,
    hasVectors: false,
    describe: onlyIf(hasMariadb(), 'MariaDB is not installed (apt install mariadb-server-core mariadb-client).'),
    start: startMariadb,
  },
  mysql('8.4.2'),
  mysql('8.0.33'),
  mysql('9.6.0'),
];

/** Runs statements, whose strings are standard SQL's, in a session of their own. */
async function query(url: string, statements: string) {
  const connection = await createConnection({ uri: url, multipleStatements: true, allowPublicKeyRetrieval: true });
  await connection.query("SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES', time_zone = '+00:00'");
  return (await connection.query(statements).finally(() => connection.end()))[0];
}

/** Like `describe`, once on MariaDB and once on each MySQL, with servers of its own. */
export function describeOnMysql(title: string, body: (server) => void, settings = (_server) => ({})) {
  for (const server of SERVERS) {
    server.describe(`${title} on ${server.name}`, () => {
      let running;
      beforeAll(async () => void (running = await server.start({ settings: settings(server) })));
      afterAll(() => running?.stop());

      async function create(statements: string) {
        const name = `test_${randomBytes(6).toString('hex')}`;
        await query(running.url, `CREATE DATABASE ${name}; USE ${name}; ${statements}`);
        return running.url + name;
      }
      body({ query, create, isMariadb: server.isMariadb, hasVectors: server.hasVectors });
    });
  }
}
