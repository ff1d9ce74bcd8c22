// A sync's slot and its publication have one name, which is made of the names of the sync and of the database.
import { createHash } from 'node:crypto';
import { IS_OF_SYNC, type CatalogReader } from './relations';

const MAX_PART_LENGTH = 24;
const HASH_LENGTH = 4;

const NAMES_IN_DATABASE = `
  SELECT pubname::text AS name FROM pg_publication WHERE ${IS_OF_SYNC}
  UNION SELECT slot_name::text FROM pg_replication_slots WHERE database = current_database()`;

const toPart = (name: string): string =>
  name
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '_')
    .slice(0, MAX_PART_LENGTH);

/** A slot's name is unique in the whole server, and has at most 63 lower-case letters, digits and underscores. */
export function slotName(sync: string, database: string): string {
  const hash = createHash('sha256')
    .update(JSON.stringify([sync, database]))
    .digest('hex');
  return ['centric', toPart(sync), toPart(database), hash.slice(0, HASH_LENGTH)].join('_');
}

const withoutHash = (name: string): string => name.slice(0, -HASH_LENGTH - 1);

/** Whether a slot or a publication was made while the database had this name. */
export const isNamedAfter = (name: string, database: string): boolean =>
  withoutHash(name).endsWith(`_${toPart(database)}`);

/** The sync that made a name, if its hash confirms one of the ways to cut it into a sync and a database. */
function findMaker(name: string): string | undefined {
  const words = withoutHash(name).split('_').slice(1);
  const cuts = words.map((_, at) => ({ sync: words.slice(0, at).join('_'), database: words.slice(at).join('_') }));
  return cuts.find(({ sync, database }) => slotName(sync, database) === name)?.sync;
}

/** The slots and publications that a sync made here before the database was renamed, or copied under another name. */
export async function findFormerNames(reader: CatalogReader, sync: string, database: string): Promise<string[]> {
  const prefix = `centric_${toPart(sync)}_`;
  const names = (await reader.rows<{ name: string }>(NAMES_IN_DATABASE)).map(({ name }) => name);
  return names.filter((name) => {
    if (name === slotName(sync, database) || !name.startsWith(prefix) || !/_[0-9a-f]{4}$/.test(name)) return false;
    // The name may also be that of another sync whose name begins with this one's. Only the hash tells them apart.
    if ((findMaker(name) ?? sync) !== sync) return false;
    return !isNamedAfter(name, database) || name === slotName(sync, withoutHash(name).slice(prefix.length));
  });
}
