// Installs and runs the real PGSync: the peer that the benchmark times, and that the tests compare documents with.
import { spawnSync } from 'node:child_process';
import { createConnection } from 'node:net';
import { once } from 'node:events';
import { join, resolve } from 'node:path';
import { Guard } from '../../dev/servers/guard';
import type { ServerCommand } from '../../dev/servers/guard-process';
import { findFreePort, LOOPBACK, retryTakenPorts } from '../../dev/servers/loopback';
import type { LocalOptions } from '../../dev/servers/server';
import { TerminalError } from '../../core/errors';
import { installPython, required } from './python';

export const PGSYNC_VERSION = '7.3.0';

export interface PgsyncRun extends LocalOptions {
  /** The path of a schema.json, which names the database. */
  readonly schema: string;
  /** A server with `wal_level=logical`, as a superuser. */
  readonly postgresUrl: string;
  readonly opensearchUrl: string;
}

/** What has to be installed before PGSync can run here. */
export function missingForPgsync(): string[] {
  const checks = { 'redis-server': ['--version'], python3: ['-c', 'import venv, ensurepip'] };
  return Object.entries(checks).flatMap(([program, args]) => (spawnSync(program, args).status === 0 ? [] : [program]));
}

export const installPgsync = (options?: LocalOptions): Promise<string> =>
  installPython('pgsync', PGSYNC_VERSION, options);

function startRedis(guard: Guard): Promise<number> {
  return retryTakenPorts(async () => {
    const port = await findFreePort();
    const args = ['--bind', LOOPBACK, '--port', String(port), '--save', '', '--dir', guard.folder];
    await guard.start({ file: await required('redis-server'), args, env: {} });
    return guard.ready('Redis', async () => {
      const socket = createConnection(port, LOOPBACK);
      await once(socket, 'connect').finally(() => socket.destroy());
      return port;
    });
  });
}

function environment({ postgresUrl, opensearchUrl }: PgsyncRun, redisPort: number, folder: string): NodeJS.ProcessEnv {
  const [postgres, search] = [new URL(postgresUrl), new URL(opensearchUrl)];
  return {
    PG_HOST: postgres.hostname,
    PG_PORT: postgres.port,
    PG_USER: decodeURIComponent(postgres.username),
    PG_PASSWORD: decodeURIComponent(postgres.password),
    // If PGSync is stopped, its query would otherwise run on.
    PGOPTIONS: '-c client_connection_check_interval=1000',
    REDIS_HOST: LOOPBACK,
    REDIS_PORT: String(redisPort),
    ELASTICSEARCH_HOST: search.hostname,
    ELASTICSEARCH_PORT: search.port,
    ELASTICSEARCH_TIMEOUT: '120',
    ELASTICSEARCH: 'false',
    OPENSEARCH: 'true',
    CHECKPOINT_PATH: folder,
  };
}

async function runToEnd(guard: Guard, name: string, command: ServerCommand): Promise<void> {
  const { ok, output } = await guard.run(command);
  if (!ok) throw new TerminalError(`PGSync's ${name} failed.`, 'Mend the cause that it gives.', { detail: output });
}

/** Gives `work` the command `pgsync`, on a Redis of its own. It leaves triggers and a slot in the database. */
async function bootstrapped<T>(run: PgsyncRun, work: (pgsync: ServerCommand, guard: Guard) => Promise<T>): Promise<T> {
  const programs = await installPgsync(run);
  const guards: Guard[] = [];
  try {
    const redis = await Guard.open(run.signal);
    guards.push(redis);
    const guard = await Guard.open(run.signal);
    guards.push(guard);
    const env = environment(run, await startRedis(redis), guard.folder);
    const commandOf = (program: string): ServerCommand => ({
      file: join(programs, 'python'),
      args: [join(programs, program), '--config', resolve(run.schema)],
      env,
    });
    await runToEnd(guard, 'bootstrap', commandOf('bootstrap'));
    return await work(commandOf('pgsync'), guard);
  } finally {
    await Promise.all(guards.map((guard) => guard.release()));
  }
}

/** Runs PGSync's first load, on a server that you throw away. The seconds are those of the load alone. */
export function runPgsync(
  run: PgsyncRun,
  measure?: (command: string[], env: NodeJS.ProcessEnv) => Promise<{ seconds: number }>,
): Promise<{ seconds: number }> {
  return bootstrapped(run, async (pgsync, guard) => {
    if (measure) return measure([pgsync.file, ...pgsync.args], pgsync.env);
    const started = performance.now();
    await runToEnd(guard, 'pgsync', pgsync);
    return { seconds: (performance.now() - started) / 1000 };
  });
}

/** PGSync loads, and then follows its triggers, for as long as `work` takes. */
export function withPgsyncDaemon<T>(run: PgsyncRun, work: (guard: Guard) => Promise<T>): Promise<T> {
  return bootstrapped(run, async (pgsync, guard) => {
    await guard.start({ ...pgsync, args: [...pgsync.args, '--daemon'] });
    return work(guard);
  });
}
