import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { createTemporaryRoot } from '../../dev/servers/folders';
import { startPostgres } from '../../dev/servers/postgres';
import { startSearch } from '../../dev/servers/search';
import { startTemporal } from '../../dev/servers/temporal';
import { flags, startCentric, until } from '../support/cli';
import { startProxy, type Exchange } from '../support/proxy';
import { smallDisk } from './disk';
import { startRelay } from './relay';

/** A sign of a run's progress: a COPY on its way to PostgreSQL, or a request to the data service or the search engine. */
export interface Moment {
  kinds: ('any' | 'copy' | 'snapshot' | 'page' | 'request' | 'write' | 'bulk' | 'swap')[];
  exchange?: Exchange;
}

/** The study whose extraction gives the moments of the kind `snapshot`. */
export const WATCHED_STUDY = 'SD_TWO';

function kindsOf({ method, path, body }: Exchange): Moment['kinds'] {
  const is = {
    write: method !== 'GET' && !path.includes('_count'),
    bulk: path.includes('_bulk'),
    swap: path.includes('_aliases') && /"alias":"(?!centric-releases)/.test(body.toString()),
  };
  return ['any', 'request', ...Object.keys(is).filter((kind) => is[kind])];
}

/** A server that keeps its data, behind a relay that keeps its address. */
export async function restartable(start, options: object, watch?) {
  let server = await start(options);
  const relay = await startRelay(
    () => Number(new URL(`tcp://${server.address ?? new URL(server.url).host}`).port),
    watch,
  );
  const handle = {
    url: Object.assign(new URL(server.url), { port: relay.port }).href.replace(/\/$/, ''),
    address: `127.0.0.1:${relay.port}`,
    /** Past the relay, for the test itself. */
    direct: () => server.url,
    cut: relay.cut,
    /** Odd while it is down. */
    changes: 0,
    async stop() {
      handle.changes++;
      await server.stop();
    },
    async start() {
      server = await start(options);
      handle.changes++;
    },
    close: () => (relay.close(), server.stop()),
  };
  return handle;
}

/** Servers of the suite's own, and the workers, all kept warm between runs. `closers` receives what ends them. */
export async function startRig(closers: (() => unknown)[]) {
  const folder = mkdtempSync(join(await createTemporaryRoot(), 'centric-faults-'));
  closers.push(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  // As root, the servers run as another user.
  chmodSync(folder, 0o755);
  const disk = smallDisk(join(folder, 'disk'));
  closers.push(disk.close);

  const hooks = { onMoment: (() => undefined) as (moment: Moment) => unknown };
  function watchCopies() {
    let watched = false;
    return async (chunk: Buffer) => {
      watched = (watched && !chunk.includes('BEGIN')) || chunk.includes(WATCHED_STUDY);
      if (chunk.includes('COPY (') || chunk.includes('FROM STDIN'))
        await hooks.onMoment({ kinds: ['any', 'copy', ...(watched ? ['snapshot'] : [])] });
    };
  }
  const own = async (start, name: string, more = {}, watch?) => {
    const server = await restartable(start, { dataFolder: join(folder, name), ...more }, watch);
    closers.push(server.close);
    return server;
  };
  const [temporal, postgres, engine] = await Promise.all([
    own(startTemporal, 'temporal'),
    own(startPostgres, 'postgres', { settings: { fsync: 'off' } }, watchCopies),
    own(startSearch, 'search', { engine: process.env.FAULT_ENGINE, heapMegabytes: 512 }),
  ]);
  const search = await startProxy(engine.url, (exchange) => hooks.onMoment({ kinds: kindsOf(exchange), exchange }));
  const connection = await Connection.connect({ address: temporal.address });
  closers.push(() => connection.close());

  const workers = new Map();
  /** The worker for a pipeline, started unless it runs. With `fresh`, a new one takes its place. */
  async function worker({ served, taskQueue }, { fresh = false } = {}) {
    if (!fresh && workers.has(taskQueue)) return workers.get(taskQueue);
    const settings = {
      temporalAddress: temporal.address,
      store: disk.store,
      source: postgres.url,
      database: taskQueue === 'built-in' ? postgres.url : undefined,
      taskQueue,
    };
    const started = startCentric(['worker', served, ...flags(settings)], { cwd: folder, env: disk.workerEnv });
    closers.push(() => (started.child.kill('SIGKILL'), started.done));
    workers.set(taskQueue, started);
    await until(() => started.seen.stderr.includes('Working on') || started.child.exitCode !== null);
    expect(started.seen.stderr).toContain('Working on');
    return started;
  }

  return { folder, disk, temporal, postgres, engine, search, hooks, worker, client: new Client({ connection }) };
}

export type Rig = Awaited<ReturnType<typeof startRig>>;

export async function query(url: string, statements: string) {
  const client = new (await import('pg')).Client(url);
  await client.connect();
  return client.query(statements).finally(() => client.end());
}
