import { dirname, join } from 'node:path';
import { Random } from '../../../dev/demo/random';
import { findFreePort } from '../../../dev/servers/loopback';
import { freshDocuments, recordOf, storedDocuments, untilCaughtUp } from '../../servers/sync/documents';
import { flags, startCentric, until } from '../../support/cli';
import type { Exchange } from '../../support/proxy';
import { call, deleteIndices } from '../../support/search';
import { tempFolder } from '../../support/workspace';
import { specFile } from '../../unit/specs/support';
import { SHORT_HEARTBEAT_SECONDS } from '../faults';
import { query } from '../rig';
import { databaseUrl } from '../subjects';
import { MAX_LAG_SECONDS, type Observer } from './observer';
import type { Rig } from './rig';
import { KEYS, type World } from './world';
import { writeAtRandom } from './writes';

const NUDGE_MILLISECONDS = 2000;
const POLL_MILLISECONDS = 150;

/** One database, and one sync of it by the real command. */
export class Round {
  /** Every process so far. The last is the current one. */
  readonly processes: (ReturnType<typeof startCentric> & { metrics: string })[] = [];
  observer: Observer | undefined;
  /** The pause after a failure doubles with each. With this set, `resume` cuts it short. */
  isImpatient = false;
  /** For choices whose number depends on timing, which must not shift those of `random`. */
  readonly luck: Random;
  private readonly cwd = tempFolder();
  private readonly path: string;
  private nudgedAt = 0;

  constructor(
    readonly rig: Rig,
    readonly name: string,
    readonly world: World,
    readonly random: Random,
  ) {
    this.luck = new Random(name);
    this.path = specFile(world.spec, world.files);
  }

  get worker() {
    return this.processes.at(-1);
  }

  get url() {
    return databaseUrl(this.rig.postgres.direct(), this.name);
  }

  private get workflow() {
    return this.rig.client.workflow.getHandle(`sync-${this.name}`);
  }

  fileBeside = (name: string) => join(dirname(this.path), name);
  /** The status of the current process's health check, if it answers. */
  health = () =>
    fetch(`http://${this.worker.metrics}/health`, { signal: AbortSignal.timeout(5000) }).then(
      (reply) => reply.text().then(() => reply.status),
      () => undefined,
    );
  query = (statements: string) => query(this.url, statements);
  write = (transactions = 12) => writeAtRandom(this.url, this.world, this.random, transactions);
  record = () => recordOf(this.rig.engine.direct(), this.name);
  until = (condition: () => unknown) => until(() => (this.watch(), condition()), POLL_MILLISECONDS);
  caughtUp = () => untilCaughtUp(this.query, this.rig.engine.direct(), this.name, () => this.watch());

  /** Writes go on throughout the first load. */
  async begin() {
    await query(this.rig.postgres.direct(), `CREATE DATABASE ${this.name}`);
    await this.query(this.world.schema);
    await this.startWorker('sync');
    await this.until(async () => (await this.record())?.checkpoint);
    await this.writeSlowly();
  }

  /** A fixed number of writes, so that the seed decides the rows, spread over about the time of a release. */
  async writeSlowly() {
    for (let turn = 0; turn < 8; turn++) await Promise.all([this.write(3), this.query('SELECT pg_sleep(0.15)')]);
  }

  async startWorker(command = this.random.pick(['sync', 'worker'])) {
    const { rig, name, cwd } = this;
    const metrics = `127.0.0.1:${await findFreePort()}`;
    const settings = {
      metrics,
      temporalAddress: rig.temporal.address,
      taskQueue: name,
      source: databaseUrl(rig.postgres.url, name),
      search: rig.search,
      ...(command === 'sync' && {
        setup: true,
        maxLagSeconds: MAX_LAG_SECONDS,
        heartbeatSeconds: SHORT_HEARTBEAT_SECONDS,
      }),
    };
    this.processes.push({ ...startCentric([command, this.path, ...flags(settings)], { cwd }), metrics });
  }

  async endWorker(signal: NodeJS.Signals = 'SIGKILL', { child, done } = this.worker) {
    child.kill(signal);
    await done;
  }

  /** Changes a few documents for sure, among other writes. */
  async touch() {
    const keys = Array.from({ length: 8 }, () => this.world.key(this.random.between(0, KEYS - 1)));
    await Promise.all([this.write(), this.insist(`UPDATE t0 SET m = m + 1 WHERE id IN (${keys.join()})`)]);
  }

  /** For statements that may deadlock with a reader or a writer. */
  insist = (statements: string) =>
    until(() =>
      this.query(statements).catch((error) => {
        if (!['40P01', '40001'].includes(error.code)) throw error;
      }),
    );

  /** Causes bulk requests, and lets `handle` answer the next so many. Resolves once they have all arrived. */
  async intercept(count: number, handle: (exchange: Exchange) => unknown, cause = () => this.touch()) {
    let left = count;
    this.rig.hooks.onBulk = (exchange) => (left-- > 0 ? handle(exchange) : undefined);
    await cause();
    await this.until(() => left <= 0);
  }

  /** Holds a bulk request back at the proxy. Gives a function that sends it on at last, or drops it. */
  async hold(cause?: () => Promise<unknown>) {
    let held: Exchange, answer: (reply: unknown) => void;
    await this.intercept(1, (exchange) => new Promise((resolve) => ([held, answer] = [exchange, resolve])), cause);
    return async (fate: 'pass' | 'drop' = 'pass') => answer(fate === 'pass' ? await held.pass() : fate);
  }

  /** Compares each index with a fresh run's documents, byte for byte, and gives those. */
  async compare() {
    await this.caughtUp();
    const fresh = await freshDocuments(this.path, this.url);
    for (const [index, documents] of Object.entries(fresh))
      expect(await storedDocuments(this.rig.engine.direct(), index)).toEqual(documents);
    return fresh;
  }

  async end() {
    const { rig, name } = this;
    rig.hooks.onBulk = undefined;
    await this.observer?.stop().catch(() => undefined);
    for (const each of this.processes) await this.endWorker('SIGKILL', each);
    await this.workflow.terminate().catch(() => undefined);
    await this.query('SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots');
    await query(rig.postgres.direct(), `DROP DATABASE ${name} WITH (FORCE)`);
    await deleteIndices(rig.engine.direct(), `*${name}*`);
    await call(rig.engine.direct(), `centric-syncs/_doc/${name}`, undefined, 'DELETE');
  }

  private watch() {
    if (this.observer?.violation) throw this.observer.violation;
    const { exitCode, signalCode } = this.worker.child;
    if (exitCode !== null || signalCode !== null) throw new Error(`The worker has ended: ${exitCode ?? signalCode}`);
    if (!this.isImpatient || Date.now() - this.nudgedAt < NUDGE_MILLISECONDS) return;
    this.nudgedAt = Date.now();
    this.workflow.signal('resume').catch(() => undefined);
  }
}
