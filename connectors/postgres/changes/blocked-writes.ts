// A migration may leave a published table without a usable replica identity. PostgreSQL then refuses its updates and deletes.
import { administer } from './administer';
import { logsOldValues } from './identity';
import { storedIn } from './publication';
import { readRelations, type CatalogReader, type Relation } from './relations';
import type { Sessions } from './sessions';
import { unpublish } from './set-up-steps';
import { readSyncPublications, type SyncPublication } from './sync-publications';

const lacksIdentity = (table: Relation): boolean => !table.identity.length || !logsOldValues(table, []);

/** The entries of a publication that make the application's writes fail, to the table or to one of its partitions. */
export async function findBlockedTables(reader: CatalogReader, publication: SyncPublication): Promise<Relation[]> {
  if (!publication.sendsUpdates) return [];
  const ids = publication.tables.map(({ id }) => id);
  const relations = await readRelations(reader, ids, publication.name);
  return ids
    .flatMap((id) => relations.get(id) ?? [])
    .filter((table) => (table.kind === 'p' ? storedIn(relations, table) : [table]).some(lacksIdentity));
}

/** Takes such tables out of the publications with these names, and gives the statements that it ran. */
export async function unblockWrites(sessions: Sessions, names: readonly string[]): Promise<string[]> {
  const steps = [];
  for (const publication of await readSyncPublications(sessions)) {
    if (!names.includes(publication.name)) continue;
    for (const { name } of await findBlockedTables(sessions, publication))
      steps.push({ sql: unpublish(publication.name, name), table: name });
  }
  await administer(sessions, steps);
  return steps.map(({ sql }) => sql);
}
