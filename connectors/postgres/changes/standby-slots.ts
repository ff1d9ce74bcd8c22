// After a switchover, a sync's slot sits on the old primary, where nobody reads it and it keeps all the log.
import { setTimeout as sleep } from 'node:timers/promises';
import { openClient } from '../connect';
import { resolveParameters } from '../parameters';

const SWEEP_MILLISECONDS = 60_000;
const CONNECT_SECONDS = '5';

/** In a copy of a database, a slot of the same name belongs to the original, and stays. */
export const DROP_UNREAD_SLOT = `
  SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots
  WHERE slot_name = $1 AND database = current_database() AND NOT active`;
const DROP_ON_STANDBY = `${DROP_UNREAD_SLOT} AND pg_is_in_recovery()`;

/** For an address that lists several servers, an address of each. */
export async function listServerAddresses(address: string): Promise<string[]> {
  const parameters = await resolveParameters(address);
  const count = (parameters.hostaddr ?? parameters.host ?? '').split(',').length;
  return Array.from({ length: count > 1 ? count : 0 }, (_, position) => {
    const own = ['host', 'hostaddr', 'port'].map((name): [string, string | undefined] => {
      const list = parameters[name]?.split(',') ?? [];
      return [name, list[position] ?? list[0]];
    });
    const pairs = Object.entries({
      ...parameters,
      ...Object.fromEntries(own),
      target_session_attrs: 'any',
      connect_timeout: CONNECT_SECONDS,
    });
    return `postgres:///?${pairs.flatMap(([name, value]) => (value ? `${name}=${encodeURIComponent(value)}` : [])).join('&')}`;
  });
}

/** Drops the slot on each standby that the address lists. Gives the addresses of the servers that could not be asked. */
export async function dropOnStandbys(address: string, slot: string, signal: AbortSignal): Promise<string[]> {
  const addresses = await listServerAddresses(address);
  const outcomes = await Promise.allSettled(
    addresses.map(async (server) => {
      const { client } = await openClient(server, { signal });
      await client.query(DROP_ON_STANDBY, [slot]).finally(() => client.end());
    }),
  );
  return addresses.filter((_, position) => outcomes[position]?.status === 'rejected');
}

/** Drops the slot on standbys until `signal` aborts, since an old primary may come back as a standby at any time. It never fails. */
export async function keepStandbysClear(address: string, slot: string, signal: AbortSignal): Promise<void> {
  try {
    for (;;) {
      await dropOnStandbys(address, slot, signal);
      await sleep(SWEEP_MILLISECONDS, undefined, { signal, ref: false });
    }
  } catch {
    // The session has ended.
  }
}
