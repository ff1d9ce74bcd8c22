// Chooses a table's replica identity: the columns whose old values PostgreSQL logs with an update or a delete.
import { createHash } from 'node:crypto';
import { quoteName } from '../snapshot';
import type { Relation, RelationIndex } from './relations';

export const OWN_INDEX_PREFIX = 'centric_identity_';

export interface ReplicaIdentity {
  /** What follows `REPLICA IDENTITY`. */
  readonly clause: string;
  /** The quoted name of its index, without the schema. */
  readonly index?: string;
  /** The statement that builds that index, unless it is there. */
  readonly build?: string;
}

export const FULL: ReplicaIdentity = { clause: 'FULL' };

export const usingIndex = (index: string): ReplicaIdentity => ({ clause: `USING INDEX ${index}`, index });

/** From 18 on, stored generated columns can be published. A table with a full identity must then publish them. */
export const publishesGenerated = (version: number): boolean => version >= 180_000;

export const isOwnIndex = ({ name }: RelationIndex): boolean => name.startsWith(OWN_INDEX_PREFIX);

/** What makes the table's updates fail under a full identity, if anything does. */
export function obstacleToFull({ columns, otherPublications }: Relation): string | undefined {
  const virtual = columns.find(({ generated }) => generated === 'v');
  if (virtual) return `the virtual column ${virtual.name}`;
  const narrow = otherPublications.find(({ hasColumnList, omitted }) => hasColumnList || omitted.length);
  return narrow && `the publication ${narrow.name}`;
}

/** Whether the log has the old values of these keys. A table with a virtual column cannot use a full identity. */
export function logsOldValues({ identity, columns }: Relation, keys: readonly string[]): boolean {
  if (identity === 'full') return !columns.some(({ generated }) => generated === 'v');
  return keys.every((key) => identity.includes(key));
}

/** The name ends in a hash, so it stays unique if it is cut short, or if the table has taken another's name. */
function ownIndexName({ id, name, schema }: Relation, columns: readonly string[]): string {
  const table = name.slice(schema.length + 1).toLowerCase();
  const hash = createHash('sha256')
    .update(JSON.stringify([id, columns]))
    .digest('hex');
  return `${OWN_INDEX_PREFIX}${table.replace(/[^a-z0-9]+/g, '_').slice(0, 30)}_${hash.slice(0, 8)}`;
}

/** Updates fail if another publication leaves out a column of the identity, or filters by a column outside it. */
function suitsOtherPublications({ identity, otherPublications }: Relation, columns: readonly string[]): boolean {
  return otherPublications.every(
    ({ isOfSync, hasRowFilter, omitted }) =>
      !columns.some((name) => omitted.includes(name)) && (identity !== 'full' || isOfSync || !hasRowFilter),
  );
}

/**
 * A unique index that has the keys, if the table can have one. It also has the columns that identify a row today, so
 * other readers of the log lose nothing, and no row that the table accepts can violate it.
 */
export function indexIdentityFor(table: Relation, keys: readonly string[]): ReplicaIdentity | undefined {
  const unique = table.indexes.filter(({ canIdentify }) => canIdentify);
  const rowKey = table.identity !== 'full' && table.identity.length ? table.identity : unique[0]?.columns;
  if (!rowKey) return undefined;
  // The join columns come first, so that the index serves the join too.
  const added = keys.filter((key) => !rowKey.includes(key));
  const columns = [...added, ...rowKey];
  const existing = unique.find(
    (index) => columns.every((name) => index.columns.includes(name)) && suitsOtherPublications(table, index.columns),
  );
  if (existing) return existing.isPrimary ? { clause: 'DEFAULT' } : usingIndex(existing.name);

  const canBeAdded = (key: string): boolean =>
    table.columns.some(({ name, canIdentify, generated }) => name === key && canIdentify && generated !== 'v');
  if (!added.every(canBeAdded) || !suitsOtherPublications(table, columns)) return undefined;
  const index = ownIndexName(table, columns);
  const build = `CREATE UNIQUE INDEX CONCURRENTLY ${index} ON ${table.name} (${columns.map(quoteName).join(', ')});`;
  return { ...usingIndex(index), build };
}

/** PostgreSQL settles a race between two upserts only on the index that they name, and raises an error on any other. */
export const newIndexCaution = (table: string): string =>
  `${table} gets a second unique index. If two sessions insert one key at the same instant with ON CONFLICT (its key), ` +
  'one may then get a duplicate key error. The index holds at most 2,700 bytes for a row, and a migration must drop it ' +
  'with CASCADE before it retypes or drops one of its columns. To do without the index, run ' +
  `ALTER TABLE ${table} REPLICA IDENTITY FULL before the set-up, or unsync first.`;
