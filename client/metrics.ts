// What --metrics serves: the Temporal SDK's metrics, those of the syncs, a health check and a liveness check.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { messageOf, TerminalError } from '../core/errors';
import type { SyncStatus } from '../core/sync/status';
import { findFreePort, LOOPBACK } from '../dev/servers/loopback';
import type { SyncBoard, SyncStatuses } from '../runtime/sync-board';

type Metric = readonly [help: string, valueOf: (status: SyncStatus) => number | undefined];

const SYNC_METRICS: Readonly<Record<string, Metric>> = {
  healthy: ['1 while the health check passes for it', ({ isHealthy }) => Number(isHealthy)],
  following: ['1 while it follows the log', ({ phase }) => Number(phase === 'following')],
  lag_seconds: ['The age of the oldest change that is not in the index', ({ lagSeconds }) => lagSeconds],
  lag_bytes: ['The log that has not been dealt with', ({ figures, slot }) => (figures ?? slot)?.lagBytes],
  documents_per_second: ['Written or deleted, over five seconds', ({ figures }) => figures?.documentsPerSecond],
  documents_written_total: ['Documents that were written', ({ figures }) => figures?.written],
  documents_deleted_total: ['Documents that were deleted', ({ figures }) => figures?.deleted],
  rejects: ['The documents that are failing', ({ rejects }) => rejects],
};

function formatSyncMetrics(syncs: SyncStatuses): string {
  const lines = Object.entries(SYNC_METRICS).flatMap(([suffix, [help, valueOf]]) => {
    const name = `centric_sync_${suffix}`;
    const samples = syncs.flatMap(([sync, status]) => {
      const value = valueOf(status);
      return value === undefined ? [] : `${name}{sync=${JSON.stringify(sync)}} ${value}`;
    });
    const type = suffix.endsWith('_total') ? 'counter' : 'gauge';
    return samples.length ? [`# HELP ${name} ${help}`, `# TYPE ${name} ${type}`, ...samples] : [];
  });
  return lines.map((line) => `${line}\n`).join('');
}

type HttpResponse = [status: number, type: string, body: string];

function describeProblem({ figures, reason, hasNoWorker }: SyncStatus): string {
  if (hasNoWorker) return 'No worker answers for it.';
  return figures?.problem ?? reason ?? 'It is connecting to the source and the search engine.';
}

async function checkHealth({ lookUp }: SyncBoard): Promise<HttpResponse> {
  const reply = (isWell: boolean, body: object): HttpResponse => [
    isWell ? 200 : 503,
    'application/json',
    JSON.stringify({ status: isWell ? 'ok' : 'failing', syncs: {}, ...body }),
  ];
  if (!lookUp) return reply(false, { reason: 'The process is starting.' });
  try {
    const syncs = await lookUp();
    const unwell = syncs.filter(([, { isHealthy }]) => !isHealthy);
    const reasons = unwell.map(([name, status]) => [name, describeProblem(status)]);
    return reply(!unwell.length, {
      syncs: Object.fromEntries(syncs.map(([name, { phase }]) => [name, phase])),
      reasons: unwell.length ? (Object.fromEntries(reasons) as object) : undefined,
    });
  } catch (error) {
    return reply(false, { reason: `Temporal does not answer (${messageOf(error)}).` });
  }
}

async function answer(path: string, sdk: string, board: SyncBoard): Promise<HttpResponse> {
  if (path === '/live') return [200, 'application/json', JSON.stringify({ status: 'ok' })];
  if (path === '/health') return checkHealth(board);
  if (path !== '/metrics') return [404, 'text/plain', 'Try /metrics, /health or /live.\n'];
  const syncs = (await board.lookUp?.().catch(() => undefined)) ?? [];
  // This fails if the program has set up the SDK itself, since the SDK's metrics are then served elsewhere.
  const own = await fetch(`http://${sdk}/metrics`).then(
    (reply) => reply.text(),
    () => '',
  );
  return [200, 'text/plain; version=0.0.4', own + formatSyncMetrics(syncs)];
}

async function listen(address: string, board: SyncBoard): Promise<string> {
  const [, host = '', port] = /^\[?(.*?)\]?:(\d+)$/.exec(address) ?? [];
  let sdk = '';
  const server = createServer(({ url = '' }, response) => {
    void answer(url.replace(/\?.*/, ''), sdk, board).then(([status, type, body]) =>
      response.writeHead(status, { 'content-type': type }).end(body),
    );
  });
  server.unref().on('connection', (socket) => socket.unref());
  try {
    await once(server.listen(Number(port), host), 'listening');
  } catch (error) {
    throw new TerminalError(
      `Metrics cannot be served at ${address} (${messageOf(error)}).`,
      'Give --metrics an address of this machine, and a free port.',
    );
  }
  sdk = `${LOOPBACK}:${await findFreePort()}`;
  return sdk;
}

let served: Promise<string> | undefined;

/** Serves metrics until the process ends, as the SDK does. Returns the private address for the SDK's own exporter. */
export function serveMetrics(address: string, board: SyncBoard): Promise<string> {
  return (served ??= listen(address, board).catch((error: unknown) => {
    served = undefined;
    throw error;
  }));
}
