import { UsageError } from '../../../core/errors';
import type { ChangeLog } from '../../api/change-log';
import { postgresServerOf } from '../address';
import { unblockWrites } from './blocked-writes';
import { readHistory } from './history';
import { findFormerNames, slotName } from './names';
import { obstaclesIn, SERVER_FACTS, type ServerFacts } from './readiness';
import { Sessions } from './sessions';
import { Slot } from './slot';
import { DROP_UNREAD_SLOT, dropOnStandbys, keepStandbysClear } from './standby-slots';
import { subscribe } from './subscription';
import { undoSetups } from './undo-set-up';
import { untilWritersEnd } from './visibility';

/** PostgreSQL's logical replication, through a slot and a publication for each sync. */
export async function openPostgresChangeLog(address: string, sync: string, signal: AbortSignal): Promise<ChangeLog> {
  const sessions = new Sessions(address, signal);
  const { database, version } = await sessions.one<{ database: string; version: number }>(
    `SELECT current_database() AS database, current_setting('server_version_num')::int AS version`,
  );
  const slot = new Slot(sessions, slotName(sync, database));
  const formerNames = (): Promise<string[]> => findFormerNames(sessions, sync, database);

  async function dropFormerSlots(): Promise<void> {
    for (const name of await formerNames()) await sessions.rows(DROP_UNREAD_SLOT, [name]);
  }

  return {
    noun: 'slot',

    async check() {
      const obstacles = obstaclesIn(await sessions.one<ServerFacts>(SERVER_FACTS, [slot.name]));
      if (!obstacles.length) return;
      const steps = obstacles.map(({ nextStep }) => `\n${nextStep}`);
      throw new UsageError(obstacles.map(({ problem }) => problem).join(' '), steps.join(''));
    },

    async subscribe(uses) {
      const subscription = await subscribe(sessions, slot, uses, version);
      return {
        ...subscription,
        open(from, reader) {
          void keepStandbysClear(address, slot.name, signal);
          return subscription.open(from, reader);
        },
      };
    },

    backlog: (warningBytes) => slot.backlog(warningBytes),
    history: () => readHistory(sessions),
    unblockWrites: async () => unblockWrites(sessions, [slot.name, ...(await formerNames())]),
    now: () => slot.now(),
    settle: () => untilWritersEnd(sessions),

    async restart(reader, onWait) {
      await dropFormerSlots();
      return slot.recreate(reader, onWait);
    },

    async drop(reader, options) {
      const fromAnySync = options?.wholly ?? false;
      await slot.drop(reader, { fromAnySync });
      await dropFormerSlots();
      const remarks = (await dropOnStandbys(address, slot.name, signal)).map(
        (server) =>
          `PostgreSQL at ${postgresServerOf(server)} could not be asked for the slot ${slot.name}. If it was ever the ` +
          'primary, run "centric doctor" on it once it is back.',
      );
      if (!options?.wholly) return remarks;
      const { isStandby } = await sessions.one<ServerFacts>(SERVER_FACTS, [slot.name]);
      if (isStandby)
        return [
          ...remarks,
          'The server is a standby. Run this on the primary too, to drop the publication and any slot there.',
        ];
      remarks.push(...(await undoSetups(sessions, [...(await formerNames()), slot.name])));
      // A worker that has not yet heard of the end may have made the slot again.
      await slot.drop(reader, { fromAnySync });
      return remarks;
    },
  };
}
