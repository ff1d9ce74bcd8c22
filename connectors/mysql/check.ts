import { counted } from '../../core/text/format';
import type { Checkup } from '../api/connector';
import { fail, ok, warn, type Finding } from '../api/finding';
import { placeOf, type MysqlAddress } from './address';
import { listTables } from './catalog';
import type { GuardedConnection } from './connect';
import { inSession } from './session';

function checkEncryption({ host, socket, sslMode }: MysqlAddress, { isEncrypted }: GuardedConnection): Finding {
  const advice = 'Add ssl-mode=VERIFY_IDENTITY to the address, with ssl-ca=FILE if its authority is your own.';
  if (sslMode === 'VERIFY_IDENTITY') return ok('The connection is encrypted, and the server is verified.');
  if (socket !== undefined || /^(127\.[\d.]+|::1|localhost)$/.test(host)) return ok('The server is on this machine.');
  if (!isEncrypted) return warn('The connection is not encrypted, and the server is not verified.', advice);
  return warn(
    `The connection is encrypted, but the server${sslMode === 'VERIFY_CA' ? "'s name" : ''} is not verified.`,
    advice,
  );
}

async function checkServer(link: GuardedConnection, address: MysqlAddress): Promise<Finding[]> {
  const { version = '' } = await link.row<{ version: string }>('SELECT VERSION() AS version');
  const [product, oldest] = version.includes('MariaDB') ? ['MariaDB', '10.6'] : ['MySQL', '8.0.13'];
  const number = version.replace(/-.*/, '');
  const tables = address.database ? await listTables(link, address.database, true) : [];
  const loose = tables.flatMap(({ name, looseEngine }) => (looseEngine ? `${name} (${looseEngine})` : []));
  const some = `${loose.slice(0, 3).join(', ')}${loose.length > 3 ? ', …' : ''}`;
  return [
    number.localeCompare(oldest, 'en', { numeric: true }) < 0
      ? fail(`${product} ${number} at ${placeOf(address)} is too old.`, `Use ${oldest} or newer.`)
      : ok(`${product} ${number} answers at ${placeOf(address)}.`),
    checkEncryption(address, link),
    tables.length
      ? ok(`The user sees ${counted(tables.length, 'table')}.`)
      : fail('The user sees no tables.', 'Check the name of the database in the URL, and grant SELECT on it.'),
    ...(loose.length
      ? [warn(`These tables keep no snapshots: ${some}.`, 'Move those that a spec reads to InnoDB.')]
      : []),
  ];
}

export async function* checkMysql(address: MysqlAddress, checkup: Checkup): AsyncIterable<Finding> {
  if (checkup.use === 'write') yield fail('MySQL is only read.', `Give ${checkup.flag} another address.`);
  else yield* await inSession(checkup, address, ({ link }) => checkServer(link, address));
}
