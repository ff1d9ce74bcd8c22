import { accessSync, constants } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { randomBytes } from 'node:crypto';
import { delimiter, join } from 'node:path';
import { TerminalError } from '../../core/errors';
import { Guard } from './guard';
import { findFreePort, LOOPBACK, retryTakenPorts } from './loopback';
import { MissingPrerequisite, type LocalOptions, type LocalServer } from './server';
import { giveToServerUser, serverUser } from './unprivileged';

export interface MysqlOptions extends Pick<LocalOptions, 'signal'> {
  /** Server options, such as `ssl-cert`. */
  readonly settings?: Readonly<Record<string, string>>;
}

/** Debian puts the server in /usr/sbin, which only root's PATH has. */
const searchPath = (): string => `${process.env.PATH ?? ''}${delimiter}/usr/sbin`;

function find(name: string): string | undefined {
  return searchPath()
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find((file) => {
      try {
        accessSync(file, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

export const hasMariadb = (): boolean => ['mariadbd', 'mariadb-install-db'].every(find);

/** What differs between MariaDB and MySQL. */
interface Flavour {
  readonly name: string;
  readonly server: string;
  /** The program that creates the data folder, and its own arguments. */
  readonly installer: readonly [string, ...string[]];
  /** Statements that remove the accounts without a password. */
  readonly lockDown: readonly string[];
  readonly settings?: MysqlOptions['settings'];
}

async function start(flavour: Flavour, { signal, settings = {} }: MysqlOptions): Promise<LocalServer> {
  const guard = await Guard.open(signal);
  return guard.orRelease(async () => {
    const at = (name: string): string => join(guard.folder, name);
    const password = randomBytes(18).toString('hex');
    const accounts = [
      ...flavour.lockDown,
      `CREATE USER IF NOT EXISTS root@'%' IDENTIFIED BY '${password}';`,
      "GRANT ALL ON *.* TO root@'%' WITH GRANT OPTION;",
    ];
    await writeFile(at('accounts.sql'), accounts.join('\n'), { mode: 0o600 });
    await giveToServerUser(guard, guard.folder);
    const common = ['--no-defaults', `--datadir=${at('data')}`, '--skip-name-resolve'];
    const user = { env: { PATH: searchPath() }, ...serverUser() };
    const [installer, ...args] = flavour.installer;
    const { ok, output } = await guard.run({ file: installer, args: [...common, ...args], ...user });
    if (!ok)
      throw new TerminalError(`${flavour.name} could not create its files.`, 'Mend its cause.', { detail: output });

    return retryTakenPorts(async () => {
      const port = await findFreePort();
      const options = {
        'character-set-server': 'utf8mb4',
        'innodb-flush-log-at-trx-commit': 0,
        ...flavour.settings,
        ...settings,
        'init-file': at('accounts.sql'),
        'pid-file': at('pid'),
        socket: at('socket'),
        'bind-address': LOOPBACK,
        port,
      };
      const flags = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
      await guard.start({ file: flavour.server, args: [...common, ...flags], ...user });
      // The server writes its pid file once it listens, and answers only after the accounts are made.
      await guard.ready(flavour.name, async () => Number(await readFile(at('pid'), 'utf8')) === guard.pid);
      return { url: `mysql://root:${password}@${LOOPBACK}:${port}/`, stop: () => guard.release() };
    });
  });
}

/** Starts the machine's own MariaDB on temporary files. The URL is root's, with a random password. */
export async function startMariadb(options: MysqlOptions = {}): Promise<LocalServer> {
  const [server, installer] = [find('mariadbd'), find('mariadb-install-db')];
  if (!server || !installer) {
    throw new MissingPrerequisite('MariaDB is not installed.', 'Try: apt install mariadb-server-core mariadb-client.');
  }
  return start(
    {
      name: 'MariaDB',
      server,
      installer: [installer, '--skip-test-db', '--auth-root-authentication-method=normal'],
      lockDown: ["DELETE FROM mysql.global_priv WHERE User IN ('root', '');", 'FLUSH PRIVILEGES;'],
    },
    options,
  );
}

/** Starts MySQL from the given `mysqld` on temporary files. The URL is root's, with a random password. */
export function startMysql(server: string, options: MysqlOptions = {}): Promise<LocalServer> {
  return start(
    {
      name: 'MySQL',
      server,
      installer: [server, '--initialize-insecure'],
      lockDown: ['DROP USER IF EXISTS root@localhost;'],
      // The X protocol is turned off, because it would listen on every address.
      settings: { 'loose-mysqlx': 'OFF', 'sync-binlog': '0' },
    },
    options,
  );
}
