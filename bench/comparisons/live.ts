import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { print } from '../../cli/output';
import { openClient } from '../../connectors/postgres/connect';
import { Guard } from '../../dev/servers/guard';
import { shopOf } from '../data/shop';
import { digestOfValues, sourcesIn, type Digest } from '../digest';
import { CENTRIC, megabytes, type Lab } from '../lab';
import { Shopkeeper } from '../live/shopkeeper';
import { during } from '../measure';
import { withPgsyncDaemon } from '../peers/pgsync';

const SINGLES = { warming: 30, timed: 100 };
const IDLE_SECONDS = { settling: 15, timed: 60 };
const OUTAGE_SECONDS = 15;

/** One side's own copy of the shop. */
interface Contender {
  readonly title: string;
  readonly source: string;
  readonly schema: string;
  readonly shop: Shopkeeper;
}

interface Figures {
  readonly median: number;
  readonly rate: number;
  readonly idleCores: number;
  readonly peakBytes: number;
  readonly documents: Digest;
}

async function onCopy<T>(lab: Lab, title: string, work: (side: Contender) => Promise<T>): Promise<T> {
  const original = await shopOf(lab);
  const name = `live_${title.toLowerCase()}`;
  await lab.query(original.url, `CREATE DATABASE ${name} TEMPLATE shop`);
  const source = Object.assign(new URL(original.url), { pathname: name }).href;
  const schema = join(lab.newFolder(), 'schema.json');
  const [index] = JSON.parse(readFileSync(original.schema, 'utf8')) as object[];
  writeFileSync(schema, JSON.stringify([{ ...index, database: name, index: name }]));
  const { client: search } = await lab.search();
  const { client: database } = await openClient(source);
  try {
    const orders = (await database.query<{ id: number }>('SELECT max(id) AS id FROM purchase')).rows[0]?.id ?? 0;
    await database.query(`UPDATE purchase SET customer_id = 1 WHERE id > ${orders * 0.75}`);
    await database.query('VACUUM ANALYZE');
    return await work({
      title,
      source,
      schema,
      shop: new Shopkeeper(database, search, name, orders, lab.local.signal),
    });
  } finally {
    await database.query('SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots');
    await database.end();
    await lab.query(original.url, `DROP DATABASE ${name} WITH (FORCE)`);
    await search.indices.delete({ index: `${name}*` });
  }
}

/** What both sides do, once `guard` has started the follower. */
async function follow({ title, shop }: Contender, guard: Guard): Promise<Figures> {
  const { search, index, orders } = shop;
  await guard.ready(title, async () => {
    await sleep(1000);
    await search.indices.refresh({ index });
    return (await search.count({ index })).count === orders;
  });
  await shop.singles(SINGLES.warming);
  await sleep(1000 * IDLE_SECONDS.settling);
  const idle = await during(guard.pid, () => sleep(1000 * IDLE_SECONDS.timed));
  const singles = await during(guard.pid, () => shop.singles(SINGLES.timed));
  const burst = await during(guard.pid, () => shop.burst());
  const [median, slowest] = [singles.result[SINGLES.timed / 2] ?? NaN, singles.result.at(-1) ?? NaN];
  const idleCores = idle.cpuSeconds / IDLE_SECONDS.timed;
  const cpu = (1000 * singles.cpuSeconds) / SINGLES.timed;
  print(`  ${title}, idle: ${(100 * idleCores).toFixed(1)}% of a core, ${megabytes(idle.peakBytes)} MB`);
  print(`  ${title}, one change: ${median.toFixed(1)} ms, at most ${slowest.toFixed(0)}, ${cpu.toFixed(1)} ms of CPU`);
  print(
    `  ${title}, a burst of ${shop.tenth} orders: ${burst.result.toFixed(0)} a second, ` +
      `${burst.cpuSeconds.toFixed(1)} s of CPU, ${megabytes(burst.peakBytes)} MB`,
  );
  const peakBytes = Math.max(idle.peakBytes, singles.peakBytes, burst.peakBytes);
  return {
    median,
    rate: burst.result,
    idleCores,
    peakBytes,
    documents: await digestOfValues(sourcesIn(search, index)),
  };
}

/** The times of single changes, for as long as the orders of one customer are being rebuilt. */
async function besideSharedRow(shop: Shopkeeper): Promise<number[]> {
  const { database, search, index } = shop;
  const wanted = (await database.query('SELECT FROM purchase WHERE customer_id = 1')).rowCount;
  const startedAt = performance.now();
  await database.query(`UPDATE customer SET name = 'renamed' WHERE id = 1`);
  const times: number[] = [];
  await shop.until(0, async () => {
    times.push(...(await shop.singles(5)));
    return (await search.count({ index, query: { match: { 'customer.name': 'renamed' } } })).count === wanted;
  });
  const seconds = (performance.now() - startedAt) / 1000;
  print(
    `  centric, a row that ${String(wanted)} orders share: ${seconds.toFixed(1)} s; ` +
      `the slowest of ${times.length} single changes meanwhile: ${Math.max(...times).toFixed(0)} ms`,
  );
  return times;
}

/** New customers, each of whom has to be looked for among the orders. */
const manyRows = (count: number): string => `
  INSERT INTO customer (id, name) SELECT (SELECT max(id) FROM customer) + n, 'new' FROM generate_series(1, ${count}) AS n`;

async function largeTransaction(shop: Shopkeeper, rows: number): Promise<void> {
  await shop.database.query(`${manyRows(rows)}; UPDATE purchase SET status = 'large' WHERE id <= ${shop.tenth}`);
  await shop.untilShown('large');
}

/** The engine is frozen. Were it to refuse connections, the sync would stop reading, and have nothing to hold. */
async function outage(shop: Shopkeeper, rows: number): Promise<void> {
  const [engine] = Object.values((await shop.search.nodes.info({ metric: 'process' })).nodes);
  const pid = engine?.process?.id ?? NaN;
  process.kill(pid, 'SIGSTOP');
  try {
    await shop.writeBurst('down');
    await shop.database.query(manyRows(rows));
    await shop.writeBurst('still down');
    await sleep(1000 * OUTAGE_SECONDS);
  } finally {
    process.kill(pid, 'SIGCONT');
  }
  await shop.untilShown('still down');
}

async function centricSide(lab: Lab, side: Contender): Promise<Figures> {
  const { schema, source, shop } = side;
  const args = [schema, '--source', source, '--search', (await lab.search()).url, '--home', lab.newFolder()];
  const env = lab.environment({ TEMPORAL_ADDRESS: await lab.temporal() });
  const guard = await Guard.open(lab.local.signal);
  try {
    await guard.start({ file: process.execPath, args: [CENTRIC, 'sync', ...args, '--setup'], env });
    const figures = await follow(side, guard);
    const rows = 5 * shop.orders;
    const shared = await during(guard.pid, () => besideSharedRow(shop));
    const large = await during(guard.pid, () => largeTransaction(shop, rows));
    const down = await during(guard.pid, () => outage(shop, rows));
    const usual = Math.max(figures.peakBytes, shared.peakBytes);
    print(
      `  centric: ${megabytes(usual)} MB so far, ${megabytes(large.peakBytes)} MB with a transaction of ${rows} rows, ` +
        `${megabytes(down.peakBytes)} MB with the engine down`,
    );
    await lab.measure('centric verify', [process.execPath, CENTRIC, 'verify', ...args], env);
    lab.verdicts.push(
      {
        work: 'Live, the slowest change beside a shared row, in seconds',
        ratio: Math.max(...shared.result) / 1000,
        target: { atMost: 1 },
      },
      { work: 'Live, memory over 500 MB', ratio: usual / 500e6, target: { atMost: 1 } },
      { work: 'Live, memory with a large transaction', ratio: large.peakBytes / usual, target: { atMost: 1.2 } },
      { work: 'Live, memory with the engine down', ratio: down.peakBytes / usual, target: { atMost: 1.2 } },
      { work: 'Live, cores when idle', ratio: figures.idleCores, target: { atMost: 0.03 } },
    );
    return figures;
  } finally {
    await guard.release();
  }
}

export async function live(lab: Lab): Promise<void> {
  const { url: opensearchUrl } = await lab.search();
  const theirs = await onCopy(lab, 'PGSync', (side) =>
    withPgsyncDaemon({ ...lab.local, schema: side.schema, postgresUrl: side.source, opensearchUrl }, (guard) =>
      follow(side, guard),
    ),
  );
  const ours = await onCopy(lab, 'centric', (side) => centricSide(lab, side));
  lab.requireSame('their documents', ours.documents, theirs.documents);
  lab.verdicts.push(
    { work: "Live, one change: median over PGSync's", ratio: ours.median / theirs.median, target: { atMost: 0.25 } },
    { work: 'Live, a burst: times faster than PGSync', ratio: ours.rate / theirs.rate, target: { atLeast: 3 } },
  );
}
