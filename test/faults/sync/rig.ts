import { chmodSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { createTemporaryRoot } from '../../../dev/servers/folders';
import { startPostgres } from '../../../dev/servers/postgres';
import { startSearch } from '../../../dev/servers/search';
import { startTemporal } from '../../../dev/servers/temporal';
import { startProxy, type Exchange } from '../../support/proxy';
import { restartable } from '../rig';

const POSTGRES = { fsync: 'off', wal_level: 'logical', deadlock_timeout: '50ms', logical_decoding_work_mem: '1MB' };

/** Servers of the suite's own. `closers` receives what ends them. */
export async function startRig(closers: (() => unknown)[]) {
  const folder = mkdtempSync(join(await createTemporaryRoot(), 'centric-faults-'));
  closers.push(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  // As root, the servers run as another user.
  chmodSync(folder, 0o755);
  const snapshots = join(folder, 'snapshots');
  mkdirSync(snapshots);
  chmodSync(snapshots, 0o777);
  const own = async (start, name: string, more = {}) => {
    const server = await restartable(start, { dataFolder: join(folder, name), ...more });
    closers.push(server.close);
    return server;
  };
  const [temporal, postgres, engine] = await Promise.all([
    own(startTemporal, 'temporal'),
    own(startPostgres, 'postgres', { settings: POSTGRES }),
    own(startSearch, 'search', {
      engine: process.env.FAULT_ENGINE,
      heapMegabytes: 512,
      settings: [`path.repo=${snapshots}`],
    }),
  ]);
  const hooks = { onBulk: undefined as (exchange: Exchange) => unknown };
  const search = await startProxy(engine.url, (exchange) =>
    exchange.path.includes('_bulk') ? hooks.onBulk?.(exchange) : undefined,
  );
  const connection = await Connection.connect({ address: temporal.address });
  closers.push(() => connection.close());
  return { temporal, postgres, engine, search, snapshots, hooks, client: new Client({ connection }) };
}

export type Rig = Awaited<ReturnType<typeof startRig>>;
