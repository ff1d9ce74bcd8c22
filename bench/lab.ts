import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from '@elastic/elasticsearch';
import { startMariadb } from '../dev/servers/mysql';
import { startPostgres } from '../dev/servers/postgres';
import { startSearch } from '../dev/servers/search';
import type { LocalOptions, LocalServer } from '../dev/servers/server';
import { startTemporal } from '../dev/servers/temporal';
import { print, table } from '../cli/output';
import { openClient } from '../connectors/postgres/connect';
import { searchClient } from '../connectors/elasticsearch/client/client';
import type { RunSummary } from '../core/run/activities';
import { byKey } from '../core/collections';
import type { Context } from '../core/context';
import { TerminalError } from '../core/errors';
import { copyToMariadb } from './data/mariadb';
import { measure, type Measured } from './measure';

export interface LabOptions {
  /** A folder of Kids First tables with SD_COHORT01 and SD_COHORT10, beside `reference` and `schema.sql`. */
  readonly cohort?: string;
  /** A folder with `shop.sql` and `schema.json`. */
  readonly shop?: string;
  /** Multiplies the size of all generated data. */
  readonly scale: number;
  /** The larger size of `shop-scale`. */
  readonly shopTimes: number;
  /** How often a run of a few seconds is repeated. */
  readonly rounds: number;
}

export interface TargetResult {
  readonly work: string;
  readonly ratio: number;
  readonly target?: { readonly atMost: number } | { readonly atLeast: number };
}

export type CentricRun = Measured & { readonly result: RunSummary };

export const CENTRIC = join(__dirname, '../cli/main.js');

export const megabytes = (bytes: number): number => Math.round(bytes / 1e6);

/** The servers, folders and results that the comparisons share. */
export class Lab {
  readonly verdicts: TargetResult[] = [];
  readonly local: LocalOptions;

  constructor(
    private readonly context: Context,
    readonly options: LabOptions,
    private readonly signal: AbortSignal,
  ) {
    this.local = { signal, say: print };
  }

  /** Does `make` on the first call with this key. */
  once<T>(key: string, make: () => Promise<T>): Promise<T> {
    return this.context.use({ key, open: make });
  }

  /** The round whose figure is the median. A short run is at the mercy of whatever else the machine does. */
  async median<T>(round: (number: number) => Promise<T>, figure: (result: T) => number): Promise<T> {
    const results: T[] = [];
    do results.push(await round(results.length));
    while (results.length < this.options.rounds);
    return results.sort(byKey(figure))[Math.floor(results.length / 2)] as T;
  }

  newFolder(): string {
    const folder = join(this.context.scratch, randomUUID());
    mkdirSync(folder);
    return folder;
  }

  async database(name: string): Promise<string> {
    const { url } = await this.server('postgres', () =>
      startPostgres({ ...this.local, settings: { wal_level: 'logical' } }),
    );
    await this.once(`database ${name}`, () => this.query(url, `CREATE DATABASE ${name}`));
    return Object.assign(new URL(url), { pathname: name }).href;
  }

  /** A copy of a PostgreSQL database. */
  async inMariadb(url: string): Promise<string> {
    const server = await this.server('mariadb', () => startMariadb(this.local));
    return copyToMariadb({ context: this.context, signal: this.signal }, url, server.url);
  }

  async query(url: string, statement: string): Promise<void> {
    const { client } = await openClient(url);
    await client.query(statement).finally(() => client.end());
  }

  async search(): Promise<{ url: string; client: Client }> {
    const { url } = await this.server('search', () =>
      startSearch({ ...this.local, heapMegabytes: 2048, optimised: true }),
    );
    return { url, client: await this.context.use(searchClient({ url })) };
  }

  async temporal(): Promise<string> {
    return (await this.server('temporal', () => startTemporal(this.local))).address;
  }

  /** Without the developer's own settings. */
  environment(more?: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
    const inherited = Object.entries(process.env).filter(([name]) => !/^(CENTRIC_(?!CACHE)|TEMPORAL_)/.test(name));
    return { ...Object.fromEntries(inherited), ...more };
  }

  async measure(title: string, command: readonly string[], env?: NodeJS.ProcessEnv): Promise<Measured> {
    // Neither side should wait for the disk to take what the other wrote.
    execFileSync('sync');
    const measured = await measure(command, {
      env: this.environment(env),
      cwd: this.newFolder(),
      signal: this.signal,
    });
    const { seconds, cpuSeconds, peakBytes } = measured;
    print(`  ${title}: ${seconds.toFixed(1)} s, ${cpuSeconds.toFixed(1)} s of CPU, ${megabytes(peakBytes)} MB`);
    return measured;
  }

  /** The whole command, from its start to its exit. Unless `cold`, Temporal is already running, as the other servers are. */
  async centric(title: string, args: readonly string[], { cold = false } = {}): Promise<CentricRun> {
    const env = cold ? {} : { TEMPORAL_ADDRESS: await this.temporal() };
    const measured = await this.measure(title, [process.execPath, CENTRIC, 'run', ...args, '--json'], env);
    return { ...measured, result: JSON.parse(measured.stdout) as RunSummary };
  }

  showProcessors({ result }: CentricRun): void {
    const rows = result.processors.map(({ processor, tasks, seconds, peakBytes }) => [
      '  ',
      processor,
      tasks,
      Number(seconds.toFixed(1)),
      megabytes(peakBytes),
    ]);
    print(table([['  ', 'PROCESSOR', 'TASKS', 'SECONDS', 'PEAK MB'], ...rows]));
  }

  requireSame(what: string, ours: unknown, theirs: unknown): void {
    if (JSON.stringify(ours) === JSON.stringify(theirs)) return;
    throw new TerminalError(`The two sides differ in ${what}.`, 'A ratio between them would mean nothing.', {
      detail: `${JSON.stringify(ours).slice(0, 500)}\n${JSON.stringify(theirs).slice(0, 500)}`,
    });
  }

  private server<S extends LocalServer>(key: string, start: () => Promise<S>): Promise<S> {
    return this.context.use({ key: `server ${key}`, open: start, close: (server) => server.stop() });
  }
}
