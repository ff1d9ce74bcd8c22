// Checks the promises that must hold at every moment of a fault, and not only once it is over.
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from 'pg';
import { call } from '../../support/search';
import type { SyncFault } from './fault';
import type { Round } from './round';
import { APPLICATION_PATIENCE } from './writes';

const PAUSE_MILLISECONDS = 300;
export const MAX_LAG_SECONDS = 2;
/** Beyond --max-lag-seconds, a sync needs a few seconds to notice that a worker or the source has gone silent. */
const STALE_AND_HEALTHY_MILLISECONDS = 12_000;

const isConnectionLoss = ({ code }: { code?: string }) => !code || /^(57P0|E[A-Z]+$)/.test(code);

/** Watches one fault, from documents that are known to be right until `stop`. */
export class Observer {
  /** The first promise that was broken. */
  violation: Error | undefined;
  private isStopped = false;
  private readonly loops: Promise<void>[];
  /** The documents that must be there, since nothing has taken their rows away. */
  private readonly expected: Set<string>;
  /** For each document that differs from its row, what it says and since when. */
  private stale = new Map<string, { text: string; since: number }>();

  constructor(
    private readonly round: Round,
    private readonly fault: SyncFault,
    private readonly ids: string[],
  ) {
    this.expected = new Set(ids);
    this.loops = [this.repeat((client) => this.actAsApplication(client)), this.repeat((client) => this.look(client))];
  }

  async stop() {
    this.isStopped = true;
    await Promise.all(this.loops);
    if (this.violation) throw this.violation;
  }

  private async repeat(work: (client: Client) => Promise<void>) {
    while (!this.isStopped && !this.violation) {
      const client = new Client(this.round.url).on('error', () => undefined);
      try {
        await client.connect();
        for (; !this.isStopped; await sleep(PAUSE_MILLISECONDS)) await work(client);
      } catch (error) {
        const isExcused = this.fault.interrupts === 'database' && !error.isViolation && isConnectionLoss(error);
        if (isExcused) await sleep(PAUSE_MILLISECONDS);
        else this.violation ??= error;
      } finally {
        await client.end();
      }
    }
  }

  /** These need the locks and the replica identity that any write needs. They change no row, so they hide no lost change. */
  private async actAsApplication(client: Client) {
    for (const table of this.round.world.tables) {
      const statements = `UPDATE ${table} SET unused = 0 WHERE unused = -7; DELETE FROM ${table} WHERE unused = -7`;
      await client.query(`${APPLICATION_PATIENCE}; ${statements}`);
    }
  }

  private async look(client: Client) {
    const lookedAt = Date.now();
    // The order matters: the rows are read after the documents, and the health in between.
    const documents = await this.readDocuments();
    const health = await this.round.health();
    if (!documents) return this.stale.clear();
    const id = this.round.world.layouts.t0 === 'composite' ? `id || '|' || part` : 'id::text';
    const { rows } = await client.query(`SELECT ${id} AS id, s, m::int FROM t0 WHERE unused IS DISTINCT FROM -1`);
    await this.checkNoneIsMissing(client, documents);

    const texts = new Map(rows.map(({ id, s, m }) => [id, JSON.stringify([s, m])]));
    const earlier = this.stale;
    this.stale = new Map();
    for (const [id, text] of documents) {
      if (text === texts.get(id)) continue;
      const since = earlier.get(id)?.text === text ? earlier.get(id).since : Date.now();
      this.stale.set(id, { text, since });
      if (health === 200 && lookedAt - since > STALE_AND_HEALTHY_MILLISECONDS)
        throw violation(`The health check passes, though document ${id} has been stale for ${lookedAt - since} ms.`);
    }
  }

  private async checkNoneIsMissing(client: Client, documents: Map<string, string>) {
    const missing = [...this.expected].filter((id) => !documents.has(id));
    if (!missing.length) return;
    const { rows } = await client.query('SELECT DISTINCT id FROM departed');
    const departed = new Set(rows.map(({ id }) => id));
    for (const id of missing) {
      if (!departed.has(id.replace(/\|[01]$/, ''))) throw violation(`Document ${id} is missing, and its row is not.`);
      this.expected.delete(id);
    }
  }

  /** Gives two of the root's own columns for each document, or nothing while the fault has taken the index away. */
  private async readDocuments() {
    const { rig, name } = this.round;
    const reply = await call(rig.engine.direct(), `${name}/_mget?_source=s,m`, { ids: this.ids }).catch(String);
    const failure = reply.docs ? reply.docs.find(({ error }) => error) : reply;
    if (failure && this.fault.interrupts === 'index') return undefined;
    if (failure) throw violation(`The index cannot be read: ${JSON.stringify(failure)}`);
    const found = reply.docs.filter(({ found }) => found);
    return new Map<string, string>(found.map(({ _id, _source: { s, m } }) => [_id, JSON.stringify([s, m])]));
  }
}

const violation = (message: string) => Object.assign(new Error(message), { isViolation: true });
