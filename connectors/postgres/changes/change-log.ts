import { createHash } from 'node:crypto';
import { UsageError } from '../../../core/errors';
import type { ChangeLog } from '../../change-log';
import { readHistory } from './history';
import { quickReads } from './quick-reads';
import { obstaclesIn, SERVER_FACTS, type ServerFacts } from './readiness';
import { Sessions } from './sessions';
import { Slot } from './slot';
import { administer, subscribe } from './subscription';
import { untilWritersEnd } from './visibility';

const MAX_NAME_PART = 24;

/** A slot's name is unique in the whole server, and has at most 63 lower-case letters, digits and underscores. */
function slotName(sync: string, database: string): string {
  const plain = [sync, database].map((name) =>
    name
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '_')
      .slice(0, MAX_NAME_PART),
  );
  const hash = createHash('sha256')
    .update(JSON.stringify([sync, database]))
    .digest('hex');
  return ['centric', ...plain, hash.slice(0, 4)].join('_');
}

/** PostgreSQL's logical replication, through a slot and a publication for each sync. */
export async function postgresChangeLog(address: string, sync: string, signal: AbortSignal): Promise<ChangeLog> {
  const sessions = new Sessions(address, signal);
  const { database, version } = await sessions.one<{ database: string; version: number }>(
    `SELECT current_database() AS database, current_setting('server_version_num')::int AS version`,
  );
  const slot = new Slot(sessions, slotName(sync, database));
  return {
    ...quickReads(sessions),

    async check() {
      const obstacles = obstaclesIn(await sessions.one<ServerFacts>(SERVER_FACTS, [slot.name]));
      if (!obstacles.length) return;
      const steps = obstacles.map(({ nextStep }) => `\n${nextStep}`);
      throw new UsageError(obstacles.map(({ problem }) => problem).join(' '), steps.join(''));
    },

    subscribe: (watches) => subscribe(sessions, slot, watches, version),
    backlog: (warningBytes) => slot.backlog(warningBytes),
    history: () => readHistory(sessions),
    restart: (reader, onWait) => slot.recreate(reader, onWait),
    now: () => slot.now(),
    settle: () => untilWritersEnd(sessions),

    async drop(reader, options) {
      await slot.drop(reader);
      if (options?.wholly) await administer(sessions, [`DROP PUBLICATION IF EXISTS ${slot.name};`]);
    },
  };
}
