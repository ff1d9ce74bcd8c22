// Installs and runs the real PGSync: the peer that the benchmark times, and that the tests compare documents with.
import { spawnSync } from 'node:child_process';
import { createConnection } from 'node:net';
import { once } from 'node:events';
import { join, resolve } from 'node:path';
import { cached, downloadFailed } from '../cli/local/cache';
import { Guard } from '../cli/local/guard';
import { freePort, LOOPBACK, retryingTakenPorts } from '../cli/local/loopback';
import { MissingPrerequisite, type LocalOptions } from '../cli/local/server';
import { findOnPath } from '../cli/local/tools';
import { TerminalError } from '../core/errors';

const VERSION = '7.3.0';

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

async function required(program: string): Promise<string> {
  const file = await findOnPath(program, process.env);
  if (file) return file;
  throw new MissingPrerequisite(`PGSync needs ${program}.`, 'Install it (apt install redis-server python3-venv).');
}

/** The folder of programs in a virtual environment with PGSync. It was moved, so run them through its `python`. */
export async function installPgsync(options: LocalOptions = {}): Promise<string> {
  const title = `PGSync ${VERSION}`;
  async function fill(target: string, guard: Guard): Promise<void> {
    const commands: [string, ...string[]][] = [
      [await required('python3'), '-m', 'venv', target],
      [join(target, 'bin', 'python'), '-m', 'pip', 'install', '--quiet', `pgsync==${VERSION}`],
    ];
    for (const [file, ...args] of commands) {
      const { ok, output } = await guard.run({ file, args, env: process.env });
      if (!ok) throw downloadFailed(title, 'pip', output);
    }
  }
  return join(await cached({ name: `pgsync-${VERSION}`, title, client: 'pip', fill }, options), 'bin');
}

function startRedis(guard: Guard): Promise<number> {
  return retryingTakenPorts(async () => {
    const port = await freePort();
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

/**
 * Bootstraps PGSync and runs its first load, on a Redis of its own. The seconds are those of the load alone.
 * It leaves triggers and a replication slot behind, so give it a server that you throw away.
 */
export async function runPgsync(run: PgsyncRun): Promise<{ seconds: number }> {
  const programs = await installPgsync(run);
  const guards: Guard[] = [];
  try {
    const redis = await Guard.open(run.signal);
    guards.push(redis);
    const guard = await Guard.open(run.signal);
    guards.push(guard);
    const env = environment(run, await startRedis(redis), guard.folder);
    const call = async (program: string): Promise<void> => {
      const args = [join(programs, program), '--config', resolve(run.schema)];
      const { ok, output } = await guard.run({ file: join(programs, 'python'), args, env });
      if (!ok)
        throw new TerminalError(`PGSync's ${program} failed.`, 'Mend the cause that it gives.', { detail: output });
    };
    await call('bootstrap');
    const started = performance.now();
    await call('pgsync');
    return { seconds: (performance.now() - started) / 1000 };
  } finally {
    await Promise.all(guards.map((guard) => guard.release()));
  }
}
