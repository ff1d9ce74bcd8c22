import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { TLSSocket } from 'node:tls';
import { parseMysqlAddress } from '../../../../connectors/mysql/address';
import { inSession } from '../../../../connectors/mysql/session';
import { certificates } from '../../../support/tls';

const tls = certificates();
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const counted = (text) => Buffer.concat([Buffer.of(text.length), Buffer.from(text)]);

const GREETING = Buffer.concat([
  Buffer.from('\x0a8.0.30\0\x01\0\0\0' + '12345678\0'),
  // Protocol 4.1, TLS and login plugins.
  hex('008a 2d 0200 0800 15 00000000000000000000'),
  Buffer.from('123456789012\0mysql_native_password\0'),
]);
const [OK, EOF] = [hex('00 00 00 0200 0000'), hex('fe 0000 0200')];
const COLUMN = Buffer.concat([
  ...['def', '', '', '', 'version', ''].map(counted),
  hex('0c 2d00 ff000000 fd 0000 00 0000'),
]);

/** Stands in for servers that cannot be installed. It asks for a plugin over TLS, and answers one query with its version. */
async function logIn(plugin: string, version: string, parameters = '') {
  let password: string | undefined;
  async function serve(socket) {
    const send = (stream, first, ...packets) =>
      packets.forEach((body, at) => stream.write(Buffer.concat([Buffer.of(body.length, 0, 0, first + at), body])));
    send(socket, 0, GREETING);
    // The request for TLS has 36 bytes.
    while (!socket.read(36)) await once(socket, 'readable');
    const secure = new TLSSocket(socket, { isServer: true, cert: readFileSync(tls.cert), key: readFileSync(tls.key) });
    secure.on('error', () => undefined);
    await once(secure, 'data');
    send(secure, 3, Buffer.from(`\xfe${plugin}\0${'1'.repeat(20)}\0`, 'latin1'));
    password = String((await once(secure, 'data'))[0].subarray(4, -1));
    send(secure, 5, OK);
    await once(secure, 'data');
    send(secure, 1, Buffer.of(1), COLUMN, EOF, counted(version), EOF);
  }
  const server = createServer((socket) => void serve(socket).catch(() => socket.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = parseMysqlAddress(`mysql://etl:token@127.0.0.1:${server.address().port}/shop?${parameters}`);
  const error = await inSession({ signal: new AbortController().signal }, address, jest.fn()).catch((cause) => cause);
  server.close();
  return { kind: error.kind, message: error.message, password };
}

test('names a login plugin that the driver lacks, and does not try again', async () => {
  expect(await logIn('client_ed25519', '')).toMatchObject({
    kind: 'terminal',
    message: expect.stringMatching(/plugin client_ed25519.*mysql_native_password/),
  });
});

test('gives a password in clear text only to a verified server', async () => {
  expect(await logIn('mysql_clear_password', 'TiDB', 'ssl-mode=REQUIRED')).toEqual({
    kind: 'terminal',
    message: expect.stringMatching(/mysql_clear_password.*ssl-mode=VERIFY_IDENTITY/),
    password: undefined,
  });
  const verified = await logIn('mysql_clear_password', 'TiDB', `ssl-mode=VERIFY_IDENTITY&ssl-ca=${tls.ca}`);
  expect(verified.password).toBe('token');
});

test.each([
  ['Vitess', '8.0.30-Vitess'],
  ['TiDB', '8.0.11-TiDB-v8.5.0'],
])('refuses %s by name', async (product, version) => {
  expect(await logIn('mysql_native_password', version)).toMatchObject({
    kind: 'terminal',
    message: expect.stringContaining(`is ${product}, which centric cannot read`),
  });
});
