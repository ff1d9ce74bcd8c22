// What a sync and `doctor` say of tables that have REPLICA IDENTITY FULL.
import { indexIdentityFor } from './identity';
import { commentWith } from './identity-notes';
import type { Relation } from './relations';
import { buildIndex, noteFor, publish, publishedAs, setIdentity, type IdentityChange } from './set-up-steps';
import type { SyncPublication } from './sync-publications';

const MAX_NAMED = 3;

export interface IdentityAdvice {
  readonly problem: string;
  readonly nextStep: string;
}

function describeDangers(tables: readonly Relation[]): string {
  const names = tables.slice(0, MAX_NAMED).map(({ name }) => name);
  if (tables.length > MAX_NAMED) names.push(`${tables.length - MAX_NAMED} more`);
  return (
    `${names.join(', ')} ${tables.length > 1 ? 'have' : 'has'} REPLICA IDENTITY FULL. Each update and delete logs the ` +
    'whole old row, with its large values. They all fail once the table is published with a list of columns, or, from ' +
    'PostgreSQL 18 on, once it has a generated column that a publication leaves out, as all do with a virtual one.'
  );
}

function switchToIndex(publication: SyncPublication, changes: readonly IdentityChange[], version: number): string[] {
  const notes = changes.map((change) => noteFor(change, publication.notes));
  const statements = changes.flatMap((change) => {
    const { table, identity } = change;
    const isListed = publication.tables.some(({ id }) => id === table.id);
    const entry = publishedAs(table, identity.index, version);
    const guard = isListed && identity.index ? ` ${publish(publication, table, entry)}` : '';
    return [
      ...buildIndex(change).map(({ sql }) => sql),
      `BEGIN; SET LOCAL lock_timeout = '1s'; ${setIdentity(table, identity)}${guard} COMMIT;`,
    ];
  });
  return [commentWith(publication.name, publication.notes, notes), ...statements];
}

/** `needed` has the join columns of each published table, or nothing where they are not known. */
export function adviseOnFullIdentities(
  publication: SyncPublication,
  needed: ReadonlyMap<Relation, readonly string[] | undefined>,
  version: number,
): IdentityAdvice[] {
  const changes: IdentityChange[] = [];
  const others: Relation[] = [];
  for (const [table, keys] of needed) {
    if (table.identity !== 'full') continue;
    const identity = keys && indexIdentityFor(table, keys);
    if (identity) changes.push({ table, keys, identity });
    else others.push(table);
  }
  const advice: IdentityAdvice[] = [];
  if (changes.length) {
    const statements = switchToIndex(publication, changes, version).join('\n');
    advice.push({
      problem: describeDangers(changes.map(({ table }) => table)),
      nextStep: `Unless another reader of the log needs whole rows, run this, after which the sync rebuilds once:\n\n${statements}`,
    });
  }
  if (others.length) {
    advice.push({
      problem: describeDangers(others),
      nextStep:
        'A unique index can take its place where a table has a primary key, and the columns by which the spec joins ' +
        'it are NOT NULL and not lists. Once that is so, the sync prints the statements when it starts.',
    });
  }
  return advice;
}

export const fullIdentityWarnings = (...given: Parameters<typeof adviseOnFullIdentities>): string[] =>
  adviseOnFullIdentities(...given).map(({ problem, nextStep }) => `${problem} ${nextStep}`);
