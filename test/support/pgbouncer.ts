import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TerminalError } from '../../core/errors';
import { findFreePort, retryTakenPorts } from '../../dev/servers/loopback';
import { serverUser } from '../../dev/servers/unprivileged';
import { until } from './cli';
import { tempFolder } from './workspace';

const running = [];
afterAll(() => running.forEach((child) => child.kill('SIGKILL')));

/** Starts Debian's PgBouncer before a database, and gives the address that leads through it. */
export function startPgBouncer(direct: string, settings: Record<string, string | number> = {}): Promise<string> {
  const { hostname, port, username, password } = new URL(direct);
  return retryTakenPorts(async () => {
    const [folder, listenPort] = [tempFolder({ users: `"${username}" "${password}"\n` }), await findFreePort()];
    const all = {
      listen_addr: '127.0.0.1',
      listen_port: listenPort,
      unix_socket_dir: '',
      auth_type: 'scram-sha-256',
      auth_file: join(folder, 'users'),
      pool_mode: 'transaction',
      ...settings,
    };
    const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}\n`);
    const path = join(folder, 'pgbouncer.ini');
    writeFileSync(path, `[databases]\n* = host=${hostname} port=${port}\n[pgbouncer]\n${lines.join('')}`);
    chmodSync(folder, 0o755);
    const child = spawn('/usr/sbin/pgbouncer', [path], { stdio: ['ignore', 'ignore', 'pipe'], ...serverUser() });
    running.push(child);
    await once(child, 'spawn');
    let output = '';
    child.stderr.on('data', (text) => (output += text));
    await until(() => output.includes('process up') || child.stderr.readableEnded);
    if (!output.includes('process up')) throw new TerminalError('PgBouncer did not start.', '', { detail: output });
    return Object.assign(new URL(direct), { port: listenPort }).href;
  });
}
