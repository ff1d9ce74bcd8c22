// Takes back what a sync's set-up did to the database.
import { administer, dropIndex, type DdlStep } from './administer';
import { isOwnIndex, OWN_INDEX_PREFIX, usingIndex, type ReplicaIdentity } from './identity';
import { commentWith, noteOn, noteOnIdentity, type IdentityNote } from './identity-notes';
import { readRelations, type Relation } from './relations';
import type { Sessions } from './sessions';
import { notedIndexOf, renewGuard, setIdentity, unpublish } from './set-up-steps';
import { readSyncPublications, type SyncPublication } from './sync-publications';

/** The tables with the names `$1`. One of the oids `$2` counts only with an index of ours, since a restore gives out oids anew. */
const NOTED_TABLES = `
  SELECT to_regclass(name)::oid::text AS id FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NOT NULL
  UNION SELECT indrelid::text FROM pg_index JOIN pg_class i ON i.oid = indexrelid
  WHERE indrelid = ANY ($2::oid[]) AND starts_with(relname::text, '${OWN_INDEX_PREFIX}')`;

/** Anyone who owns the publication can edit a note, so its text is only compared, and never run. */
function identityBefore(table: Relation, before: string | undefined): ReplicaIdentity {
  const indexes = table.indexes.filter((index) => index.canIdentify && !isOwnIndex(index));
  const possible = [{ clause: 'NOTHING' }, ...indexes.map(({ name }) => usingIndex(name))];
  return possible.find(({ clause }) => clause === before) ?? { clause: 'DEFAULT' };
}

/** A publication that has come since the set-up may rely on the present identity. */
function dependentPublication(table: Relation, identity: ReplicaIdentity): string | undefined {
  const hasNone = identity.clause === 'NOTHING' || (identity.clause === 'DEFAULT' && !table.hasPrimaryKey);
  return table.otherPublications.find(({ hasRowFilter }) => hasNone || hasRowFilter)?.name;
}

function restoreIdentity(own: SyncPublication, table: Relation, identity: ReplicaIdentity | undefined): DdlStep[] {
  const isListed = own.tables.some(({ id }) => id === table.id);
  const statements = [
    ...(isListed ? [unpublish(own.name, table.name)] : []),
    ...(identity ? [setIdentity(table, identity)] : []),
  ];
  const unused = table.indexes.filter(
    (index) => isOwnIndex(index) && (identity !== undefined || usingIndex(index.name).clause !== table.identityClause),
  );
  return [
    ...(statements.length ? [{ sql: statements.join(' '), table: table.name }] : []),
    ...unused.map(({ name }) => dropIndex(table.schema, name)),
  ];
}

/** Drops the publication, and puts back the identities that its notes name. Gives a sentence for each that stays. */
async function undoSetup(sessions: Sessions, name: string, ending: readonly string[]): Promise<string[]> {
  const publications = await readSyncPublications(sessions);
  const own = publications.find((publication) => publication.name === name);
  if (!own) return [];
  const noted = await sessions.rows<{ id: string }>(NOTED_TABLES, [
    own.notes.map(({ table }) => table),
    own.notes.map(({ oid }) => oid),
  ]);
  const relations = await readRelations(
    sessions,
    [...noted, ...own.tables].map(({ id }) => id),
    name,
  );

  // From here on the publication asks nothing of any identity. It goes last, so that a second try still has its notes.
  const steps: DdlStep[] = [{ sql: `ALTER PUBLICATION ${name} SET (publish = '');` }];
  const handedOver = new Map<SyncPublication, IdentityNote[]>();
  const remarks: string[] = [];
  for (const table of relations.values()) {
    const note = noteOnIdentity(table, own.notes);
    const heir = publications.find((other) => table.otherPublications.some(({ name }) => name === other.name));
    if (heir) {
      if (!note) continue;
      if (!noteOnIdentity(table, heir.notes)) handedOver.set(heir, [...(handedOver.get(heir) ?? []), note]);
      // The identity may be one that only this publication has guarded so far.
      if (heir.isOwned && table.isOwned) steps.push(...renewGuard(heir, table, notedIndexOf(table, own.notes)));
      if (!ending.includes(heir.name))
        remarks.push(`${table.name} keeps its replica identity until the sync with the publication ${heir.name} ends.`);
    } else if (note ?? notedIndexOf(table, [])) {
      const identity = identityBefore(table, note?.before);
      const dependent = dependentPublication(table, identity);
      if (dependent)
        remarks.push(`${table.name} keeps its replica identity, as the publication ${dependent} may need it.`);
      else steps.push(...restoreIdentity(own, table, identity));
    } else if (noteOn(table, own.notes)) {
      steps.push(...restoreIdentity(own, table, undefined));
    } else if (table.identity === 'full' && table.hasPrimaryKey) {
      remarks.push(
        `${table.name} keeps REPLICA IDENTITY FULL, as nothing records that this sync set it. Unless another reader of ` +
          `the log needs it, run ${setIdentity(table, { clause: 'DEFAULT' })}`,
      );
    }
  }
  for (const [heir, notes] of handedOver) steps.push({ sql: commentWith(heir.name, heir.notes, notes) });
  await administer(sessions, [...steps, { sql: `DROP PUBLICATION IF EXISTS ${name};` }]);
  return remarks;
}

/** Undoes the set-ups that have these publications, and gives a sentence for each identity that stays. */
export async function undoSetups(sessions: Sessions, names: readonly string[]): Promise<string[]> {
  const remarks: string[] = [];
  for (const name of names) remarks.push(...(await undoSetup(sessions, name, names)));
  return remarks;
}
