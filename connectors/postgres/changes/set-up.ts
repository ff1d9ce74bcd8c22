// What must be set up so that the log carries the changes of some tables, and none of the application's writes fails.
import { administer, dropIndex, lacksRight, type DdlStep } from './administer';
import { fullIdentityWarnings } from './full-identity';
import { FULL, indexIdentityFor, isOwnIndex, logsOldValues, newIndexCaution, publishesGenerated } from './identity';
import { commentWith, type IdentityNote } from './identity-notes';
import { keysByTable, storedIn } from './publication';
import type { Relation, Relations } from './relations';
import type { TableRoute } from './routes';
import type { Sessions } from './sessions';
import {
  buildIndex,
  hasRowFilters,
  noteFor,
  notedIndexOf,
  publish,
  publishedAs,
  renewGuard,
  setIdentity,
  unpublish,
  type IdentityChange,
} from './set-up-steps';
import { readSyncPublications, type SyncPublication } from './sync-publications';

export interface Setup {
  /** The statements that are missing, for the owner of the tables. */
  readonly statements: readonly string[];
  /** Statements that protect the application, and that the sync itself can do without. */
  readonly safeguards: readonly string[];
  readonly cautions: readonly string[];
  readonly warnings: readonly string[];
  readonly run: (onWait?: (notice: string) => void) => Promise<void>;
}

/** The state that a set-up leads to. */
interface Goal {
  readonly version: number;
  readonly changes: readonly IdentityChange[];
  /** The tables to publish, each as `FOR TABLE` names it. */
  readonly entries: ReadonlyMap<Relation, string>;
  /** A note for each of the changes. */
  readonly notes: readonly IdentityNote[];
}

const ALL_CHANGES = `publish = 'insert, update, delete, truncate', publish_via_partition_root = false`;
const GENERATED = 'publish_generated_columns = stored';

function createPublication(name: string, entries: readonly string[], version: number): DdlStep {
  const tables = entries.length ? ` FOR TABLE ${entries.join(', ')}` : '';
  return { sql: `CREATE PUBLICATION ${name}${tables}${publishesGenerated(version) ? ` WITH (${GENERATED})` : ''};` };
}

/** Identities come first: a published table without one refuses updates. */
function stepsFromNothing(name: string, { version, changes, entries, notes }: Goal): DdlStep[] {
  return [
    ...changes.flatMap((change) => [...buildIndex(change), { sql: setIdentity(change.table, change.identity) }]),
    createPublication(name, [...entries.values()], version),
    ...(notes.length ? [{ sql: commentWith(name, [], notes) }] : []),
  ];
}

/** The indexes of earlier set-ups that a change leaves unused. Another sync's publication may still mention one. */
function dropUnusedIndexes({ table, identity }: IdentityChange): DdlStep[] {
  if (table.otherPublications.some(({ isOfSync }) => isOfSync)) return [];
  const unused = table.indexes.filter((index) => isOwnIndex(index) && index.name !== identity.index);
  return unused.map(({ name }) => dropIndex(table.schema, name));
}

/** The notes come first, so that `unsync` can undo a set-up that has stopped halfway. */
function stepsFrom(publication: SyncPublication, { version, changes, entries, notes }: Goal): DdlStep[] {
  const { name, tables, hasAllTables } = publication;
  const steps: DdlStep[] = [];
  if (notes.length) steps.push({ sql: commentWith(name, publication.notes, notes) });
  if (!publication.sendsAll) {
    const options = publishesGenerated(version) ? `${ALL_CHANGES}, ${GENERATED}` : ALL_CHANGES;
    steps.push({ sql: `ALTER PUBLICATION ${name} SET (${options});` });
  }
  // A table may be on its way out because its updates are failing, so it does not wait for any index.
  const wanted = new Set([...entries.keys()].map(({ id }) => id));
  for (const table of tables.filter(({ id }) => !wanted.has(id)))
    steps.push({ sql: unpublish(name, table.name), table: table.name });

  for (const change of changes) {
    const { table, identity } = change;
    const entry = hasAllTables ? undefined : entries.get(table);
    const sql = [setIdentity(table, identity), ...(entry ? [publish(publication, table, entry)] : [])].join(' ');
    steps.push(...buildIndex(change), { sql, table: table.name }, ...dropUnusedIndexes(change));
  }
  for (const [table, entry] of hasAllTables ? [] : entries) {
    const isDone =
      tables.some(({ id, isWhole }) => id === table.id && isWhole) || changes.some((change) => change.table === table);
    if (!isDone) steps.push({ sql: publish(publication, table, entry), table: table.name });
  }
  return steps;
}

/**
 * A parent takes its future partitions into the publication, which is safe only if they are sure to have an identity.
 * `needsOwnEntry` picks the partitions that have a row filter, which `CASCADE` must be able to take out altogether.
 */
function toPublish(relations: Relations, relation: Relation, needsOwnEntry: (table: Relation) => boolean): Relation[] {
  if (relation.kind === 'p' && relation.hasPrimaryKey && !storedIn(relations, relation).some(needsOwnEntry))
    return [relation];
  const below = relation.children.flatMap((id) => toPublish(relations, relations.get(id) as Relation, needsOwnEntry));
  return relation.kind === 'p' ? below : [relation, ...below];
}

/** Works out which statements the publication `name` still needs, and runs none of them. */
export async function planSetup(
  sessions: Sessions,
  name: string,
  routes: readonly TableRoute[],
  relations: Relations,
  version: number,
): Promise<Setup> {
  const publications = await readSyncPublications(sessions);
  const own = publications.find((publication) => publication.name === name);
  const allNotes = publications.flatMap(({ notes }) => notes);
  const needed = keysByTable(routes, relations);
  const changes = [...needed]
    .filter(([table, keys]) => !logsOldValues(table, keys))
    .map(([table, keys]): IdentityChange => ({ table, keys, identity: indexIdentityFor(table, keys) ?? FULL }));

  const changeOf = (table: Relation): IdentityChange | undefined => changes.find((change) => change.table === table);
  const indexOf = (table: Relation): string | undefined =>
    changeOf(table) ? changeOf(table)?.identity.index : notedIndexOf(table, allNotes);
  // An existing publication need not change because another sync has changed the identity of a partition.
  const needsOwnEntry = (table: Relation): boolean =>
    hasRowFilters(version) &&
    indexOf(table) !== undefined &&
    (!own || changeOf(table) !== undefined || own.tables.some(({ id }) => id === table.id));
  const published = routes.flatMap(({ relation }) => toPublish(relations, relation, needsOwnEntry));
  const goal: Goal = {
    version,
    changes,
    entries: new Map(published.map((table) => [table, publishedAs(table, indexOf(table), version)])),
    notes: changes.map((change) => noteFor(change, allNotes)),
  };
  const steps = own ? stepsFrom(own, goal) : stepsFromNothing(name, goal);
  const unchanged = [...goal.entries.keys()].filter((table) => !changeOf(table));
  const safeguards = own ? unchanged.flatMap((table) => renewGuard(own, table, indexOf(table))) : [];

  return {
    statements: steps.map(({ sql }) => sql),
    safeguards: safeguards.map(({ sql }) => sql),
    cautions: changes.filter(({ identity }) => identity.build).map(({ table }) => newIndexCaution(table.name)),
    warnings: own ? fullIdentityWarnings(own, needed, version) : [],
    async run(onWait) {
      if (own) return administer(sessions, [...steps, ...safeguards], onWait);
      // The owner of the tables could not finish a publication that this user had begun.
      const foreign = [...published, ...changes.map(({ table }) => table)].find(({ isOwned }) => !isOwned);
      if (foreign) throw lacksRight(`must be owner of table ${foreign.name}`, steps);
      // One statement for all tables would hold the lock of one while it waits for the next.
      const empty: SyncPublication = {
        name,
        sendsAll: true,
        sendsUpdates: true,
        isOwned: true,
        hasAllTables: false,
        tables: [],
        notes: [],
      };
      return administer(sessions, [createPublication(name, [], version), ...stepsFrom(empty, goal)], onWait);
    },
  };
}
