// The statements that give a table another replica identity, and put it in a sync's publication.
import { dropIndex, quoteText, type DdlStep } from './administer';
import { isOwnIndex, usingIndex, type ReplicaIdentity } from './identity';
import { noteOnIdentity, type IdentityNote } from './identity-notes';
import type { Relation } from './relations';
import type { SyncPublication } from './sync-publications';

export interface IdentityChange {
  readonly table: Relation;
  readonly keys: readonly string[];
  readonly identity: ReplicaIdentity;
}

export const hasRowFilters = (version: number): boolean => version >= 150_000;

/**
 * A table as `FOR TABLE` names it. PostgreSQL lets a migration drop the index of an identity, or one of its columns, and
 * from then on refuses every update of the published table. A row filter that mentions the index makes it refuse the
 * migration instead, and with `CASCADE` takes the table out of the publication. The filter is true for every row.
 */
export function publishedAs(table: Relation, index: string | undefined, version: number): string {
  if (index === undefined || !hasRowFilters(version)) return `ONLY ${table.name}`;
  return guardedEntry(table, index);
}

const guardedEntry = ({ name, schema }: Relation, index: string): string =>
  `ONLY ${name} WHERE (${quoteText(`${schema}.${index}`)}::regclass IS NOT NULL)`;

/** Points a table's row filter at `index`, which is its identity, if the filter guards something else by now. */
export function renewGuard(publication: SyncPublication, table: Relation, index: string | undefined): DdlStep[] {
  const isStale = publication.tables.some(
    ({ id, isGuarded, guardsIdentity }) => id === table.id && isGuarded && !guardsIdentity,
  );
  if (index === undefined || !isStale) return [];
  return [{ sql: publish(publication, table, guardedEntry(table, index)), table: table.name }];
}

/** The index that a sync has made the table's identity, if one has. */
export function notedIndexOf(table: Relation, notes: readonly IdentityNote[]): string | undefined {
  const index = table.indexes.find(({ name }) => usingIndex(name).clause === table.identityClause);
  return index && (isOwnIndex(index) || noteOnIdentity(table, notes)) ? index.name : undefined;
}

/** Notes a change of identity. `notes` are those of all syncs, so the owner's own identity is remembered through them. */
export function noteFor({ table, keys, identity }: IdentityChange, notes: readonly IdentityNote[]): IdentityNote {
  const { name, id, identityClause } = table;
  const earlier = noteOnIdentity(table, notes);
  // A full identity is replaced only where it does harm, so it is never put back.
  const before = earlier?.before ?? (identityClause === 'FULL' ? null : identityClause) ?? 'DEFAULT';
  const set = [...new Set([...(earlier?.set ?? (identityClause === 'FULL' ? ['FULL'] : [])), identity.clause])];
  return { table: name, oid: id, before, set, keys: [...keys] };
}

export function buildIndex({ table, identity: { index, build } }: IdentityChange): DdlStep[] {
  if (index === undefined || build === undefined) return [];
  const cleanUp = dropIndex(table.schema, index);
  // A build that was interrupted has left an invalid index of this name.
  const isLeft = table.indexes.some(({ name }) => name === index);
  return [...(isLeft ? [cleanUp] : []), { sql: build, table: table.name, isConcurrent: true, cleanUp }];
}

export const setIdentity = ({ name }: Relation, { clause }: ReplicaIdentity): string =>
  `ALTER TABLE ${name} REPLICA IDENTITY ${clause};`;

/** Adds a table to a publication, in place of any entry that it has there. */
export function publish({ name, tables }: SyncPublication, table: Relation, entry: string): string {
  const add = `ALTER PUBLICATION ${name} ADD TABLE ${entry};`;
  return tables.some(({ id }) => id === table.id) ? `${unpublish(name, table.name)} ${add}` : add;
}

export const unpublish = (publication: string, table: string): string =>
  `ALTER PUBLICATION ${publication} DROP TABLE ONLY ${table};`;
