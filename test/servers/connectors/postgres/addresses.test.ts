import { chmodSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { checkPostgres } from '../../../../connectors/postgres/check';
import { findFreePort } from '../../../../dev/servers/loopback';
import { startPostgres } from '../../../../dev/servers/postgres';
import { openClient } from '../../../../connectors/postgres/connect';
import { servers } from '../../../support/servers';
import { withTask } from '../../../support/task';
import { certificates } from '../../../support/tls';
import { tempFolder } from '../../../support/workspace';
import { isolateEnvironment, openFolder, rowOf, session } from './support';

const [ours, stranger] = [certificates(), certificates()];
const sockets = openFolder();
const HBA = `
  local all all scram-sha-256
  hostnossl all only_tls all reject
  hostssl all only_plain all reject
  host all trusted all trust
  host all cleartext all password
  hostssl all localhost all cert
  host all all all scram-sha-256`;

let server, port;
isolateEnvironment();
beforeAll(async () => {
  const tls = { ssl: 'on', ssl_cert_file: ours.cert, ssl_key_file: ours.key, ssl_ca_file: ours.ca };
  const hba_file = join(openFolder({ hba: HBA }), 'hba');
  server = await startPostgres({ settings: { ...tls, hba_file, unix_socket_directories: sockets } });
  port = new URL(server.url).port;
  const admin = await session(server.url);
  for (const role of ['etl', 'only_tls', 'only_plain', 'trusted', 'cleartext', 'localhost'])
    await admin.query(`CREATE ROLE ${role} LOGIN PASSWORD 'p w'`);
  await admin.end();
});
afterAll(() => server.stop());

const url = (query = '', user = 'etl') => `postgres://${user}:p%20w@127.0.0.1:${port}/postgres?${query}`;
const plainServer = (query) => `${servers.postgresUrl}?${query}`;
/** The certificate is not for this name. */
const misnamed = (query) => url(`host=other.invalid&hostaddr=127.0.0.1&${query}`);
const HOW = `SELECT CASE WHEN inet_server_port() IS NULL THEN 'socket' WHEN ssl THEN 'tls' ELSE 'plain' END AS how
  FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;
const how = async (address) => (await rowOf(address, HOW)).how;
/** A terminal or a usage error is never retried. */
const refused = (cause) => ({ kind: expect.stringMatching(/terminal|usage/), message: expect.stringMatching(cause) });

describe('sslmode', () => {
  test.each([
    ['none', () => url(), 'tls'],
    ['none, where the server has no TLS', () => plainServer(''), 'plain'],
    ['none, where pg_hba.conf refuses TLS', () => url('', 'only_plain'), 'plain'],
    ['disable', () => url('sslmode=disable'), 'plain'],
    ['allow', () => url('sslmode=allow'), 'plain'],
    ['allow, where pg_hba.conf wants TLS', () => url('sslmode=allow', 'only_tls'), 'tls'],
    ['prefer', () => url('sslmode=prefer'), 'tls'],
    ['prefer, with another authority', () => url(`sslmode=prefer&sslrootcert=${stranger.ca}`), 'plain'],
    ['require', () => url('sslmode=require'), 'tls'],
    ['require, with the authority and another name', () => misnamed(`sslmode=require&sslrootcert=${ours.ca}`), 'tls'],
    ['verify-ca, with another name', () => misnamed(`sslmode=verify-ca&sslrootcert=${ours.ca}`), 'tls'],
    ['verify-full', () => url(`sslmode=verify-full&sslrootcert=${ours.ca}`), 'tls'],
    ['no-verify', () => url(`sslmode=no-verify&sslrootcert=${stranger.ca}`), 'tls'],
    ['ssl=no-verify', () => url('ssl=no-verify'), 'tls'],
    ['uselibpqcompat', () => url('uselibpqcompat=true&sslmode=require'), 'tls'],
    ['direct negotiation', () => url('sslmode=require&sslnegotiation=direct'), 'tls'],
    ['channel binding', () => url('sslmode=require&channel_binding=require&require_auth=scram-sha-256'), 'tls'],
    ['a client certificate', () => url(`sslcert=${ours.cert}&sslkey=${ours.key}`, 'localhost'), 'tls'],
  ])('%s connects', async (_, address, expected) => expect(await how(address())).toBe(expected));

  const UNTRUSTED = /cannot be reached securely: .*certificate.*sslrootcert/;
  test.each([
    ['require, where the server has no TLS', () => plainServer('sslmode=require'), /does not support SSL/],
    ['require, with another authority', () => url(`sslmode=require&sslrootcert=${stranger.ca}`), UNTRUSTED],
    ['verify-ca, with another authority', () => url(`sslmode=verify-ca&sslrootcert=${stranger.ca}`), UNTRUSTED],
    ['verify-ca, with no authority', () => url('sslmode=verify-ca'), UNTRUSTED],
    ['verify-full, with another authority', () => url(`sslmode=verify-full&sslrootcert=${stranger.ca}`), UNTRUSTED],
    ['verify-full, with another name', () => misnamed(`sslmode=verify-full&sslrootcert=${ours.ca}`), /other.invalid/],
    ['a missing authority', () => url('sslmode=verify-full&sslrootcert=/absent.pem'), /sslrootcert .*absent.pem/],
    ["the system's authorities", () => url('sslrootcert=system'), UNTRUSTED],
    ['those with a weaker mode', () => url('sslrootcert=system&sslmode=require'), /must be verify-full/],
    ['disable, where pg_hba.conf wants TLS', () => url('sslmode=disable', 'only_tls'), /pg_hba.conf/],
    ['a mistyped mode', () => url('sslmode=verify_full'), /sslmode must be one of/],
    ['a wrong password', () => url('password=hunter2'), /^(?!.*hunter2).*password authentication failed/],
    ['no password', () => `host=127.0.0.1 port=${port} user=etl`, /wants a password/],
    ['channel binding without TLS', () => url('sslmode=disable&channel_binding=require'), /channel_binding/],
    ['channel binding without a login', () => url('channel_binding=require', 'trusted'), /\(none\).*channel_binding/],
    ['a login that is ruled out', () => url('require_auth=!password', 'cleartext'), /\(password\).*require_auth/],
  ])('%s is refused', (_, address, cause) => expect(how(address())).rejects.toMatchObject(refused(cause)));

  test('comes from the environment, unless the address has it', async () => {
    Object.assign(process.env, { PGSSLMODE: 'verify-full', PGSSLROOTCERT: stranger.ca });
    await expect(how(url())).rejects.toMatchObject(refused(UNTRUSTED));
    expect(await how(url('sslmode=disable'))).toBe('plain');
    process.env.PGSSLROOTCERT = ours.ca;
    expect(await how(url())).toBe('tls');
  });

  test("sslrootcert=system trusts the system's authorities, and checks the name", async () => {
    process.env.SSL_CERT_FILE = ours.ca;
    expect(await how(url('sslrootcert=system'))).toBe('tls');
    await expect(how(misnamed('sslrootcert=system'))).rejects.toMatchObject(refused(/other.invalid/));
  });

  test('the default authority is ~/.postgresql/root.crt', async () => {
    process.env.HOME = tempFolder({ '.postgresql/root.crt': await readFile(ours.ca) });
    expect(await how(url('sslmode=verify-full'))).toBe('tls');
  });

  test.each(
    [
      ['sslmode=require', /^warn .*encrypted, but the server is not verified/],
      [`sslmode=verify-ca&sslrootcert=${ours.ca}`, /^warn .*its name is not verified/],
      [`sslmode=verify-full&sslrootcert=${ours.ca}`, /^ok .*the server is verified/],
      ['sslmode=disable', /^ok .*not encrypted and the server is not verified, but it is on this machine/],
    ].map(([query, said]) => [query.split('&')[0], query, said]),
  )('doctor says what %s leaves open', async (_, query, said) => {
    const lines = [];
    await withTask(async (task) => {
      for await (const { level, text } of checkPostgres(url(query), 'read', task)) lines.push(`${level} ${text}`);
    });
    expect(lines).toContainEqual(expect.stringMatching(said));
  });

  test.each(['Kessler', 'birth certificate'])(
    'the value "%s" in a refusal is not taken for a fault of TLS',
    async (value) => {
      await expect(rowOf(url(), `SELECT '${value}'::int`)).rejects.toMatchObject({
        message: expect.not.stringContaining(value),
        detail: expect.stringContaining(value),
      });
    },
  );
});

describe('an address', () => {
  test.each([
    ['a socket as a parameter', () => `postgres://etl:p%20w@/postgres?host=${sockets}&port=${port}`, 'socket'],
    ['a socket as the host', () => `postgres://etl:p%20w@${encodeURIComponent(sockets)}:${port}/postgres`, 'socket'],
    ['a socket, which needs no TLS', () => url(`host=${sockets}&sslmode=verify-full`), 'socket'],
    ['keywords', () => `host=127.0.0.1 port=${port} dbname=postgres user=etl password='p w' sslmode=disable`, 'plain'],
    ['JDBC', () => `jdbc:postgresql://127.0.0.1:${port}/postgres?user=etl&password=p+w`, 'tls'],
  ])('may be %s', async (_, address, expected) => expect(await how(address())).toBe(expected));

  test("JDBC's currentSchema is the search path", async () => {
    const address = `jdbc:postgresql://127.0.0.1:${port}/postgres?user=etl&password=p+w&currentSchema=a,b`;
    expect(await rowOf(address, 'SHOW search_path')).toEqual({ search_path: 'a,b' });
  });

  test('opens a replication connection too', async () => {
    const { client } = await openClient(server.url, { driver: { replication: 'database' } });
    expect((await client.query('IDENTIFY_SYSTEM').finally(() => client.end())).rows).toMatchObject([{ timeline: '1' }]);
  });

  test('may list servers that are down, and names each if all are', async () => {
    const down = await findFreePort();
    const list = (last) => `host=127.0.0.1,${sockets} port=${down},${last} dbname=postgres user=etl password='p w'`;
    expect(await how(list(port))).toBe('socket');
    await expect(how(list(down))).rejects.toMatchObject({
      kind: 'transient',
      message: expect.stringContaining(`127.0.0.1:${down} (ECONNREFUSED), ${sockets}:${down} (ENOENT)`),
    });
  });

  test('is completed from its service, the environment and the password file', async () => {
    process.env.HOME = tempFolder({
      '.pg_service.conf': `[other]\nuser=nobody\n\n[shop]\n# ours\nuser=etl\nsslmode=disable\n`,
      '.pgpass': `*:*:*:other:wrong\n127.0.0.1:${port}:*:etl:p\\ w\n`,
    });
    chmodSync(join(process.env.HOME, '.pgpass'), 0o600);
    Object.assign(process.env, { PGUSER: 'nobody', PGDATABASE: 'postgres' });
    expect(await how(`host=127.0.0.1 port=${port} service=shop`)).toBe('plain');
    await expect(how(`host=127.0.0.1 port=${port} service=absent`)).rejects.toThrow('service is not defined');
  });
});
