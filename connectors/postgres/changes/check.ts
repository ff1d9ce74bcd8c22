import type { Client, QueryResultRow } from 'pg';
import { byteSize } from '../../../core/text/format';
import { fail, ok, warn, type Finding } from '../../api/finding';
import { findBlockedTables } from './blocked-writes';
import { adviseOnFullIdentities } from './full-identity';
import { noteOn } from './identity-notes';
import { isNamedAfter } from './names';
import { isTooOld, obstaclesIn, SERVER_FACTS, type ServerFacts } from './readiness';
import { readRelations, type CatalogReader } from './relations';
import { END_OF_LOG } from './slot';
import { readSyncPublications, type SyncPublication } from './sync-publications';

const UNREAD_SLOTS = `
  SELECT slot_name AS name, greatest(${END_OF_LOG} - restart_lsn, 0) AS kept FROM pg_replication_slots
  WHERE starts_with(slot_name::text, 'centric_') AND database = current_database() AND NOT active AND restart_lsn IS NOT NULL`;

/** For each of the tables `$1`, the columns of its foreign keys to the others. A spec most likely joins it by some of them. */
const FOREIGN_KEYS = `
  SELECT conrelid::text AS id, array_agg(DISTINCT attname::text) AS columns
  FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
  WHERE contype = 'f' AND conrelid = ANY ($1::oid[]) AND confrelid = ANY ($1::oid[]) GROUP BY conrelid`;

async function checkSlots(reader: CatalogReader, { isStandby }: ServerFacts): Promise<Finding[]> {
  const unread = await reader.rows<{ name: string; kept: string }>(UNREAD_SLOTS);
  return unread.map(({ name, kept }) =>
    warn(
      `The slot ${name} is not being read, and keeps ${byteSize(Number(kept))} of log.`,
      isStandby
        ? `No sync reads a standby. Run SELECT pg_drop_replication_slot('${name}') on this server.`
        : 'Start its "centric sync" again, or end it with "centric unsync".',
    ),
  );
}

async function checkIdentities(
  reader: CatalogReader,
  publication: SyncPublication,
  { version }: ServerFacts,
): Promise<Finding[]> {
  const { name, notes } = publication;
  const relations = await readRelations(
    reader,
    publication.tables.map(({ id }) => id),
    name,
  );
  const tables = [...relations.values()].filter(({ kind }) => kind !== 'p');
  const foreignKeys = await reader.rows<{ id: string; columns: string[] }>(FOREIGN_KEYS, [[...relations.keys()]]);
  const needed = tables.map(
    (table) => [table, noteOn(table, notes)?.keys ?? foreignKeys.find(({ id }) => id === table.id)?.columns] as const,
  );
  const withoutIdentity = await findBlockedTables(reader, publication);
  return [
    ...withoutIdentity.map((table) =>
      fail(
        `${table.name} has no usable replica identity, so its updates and deletes fail while it is in the publication ${name}.`,
        `Run ALTER PUBLICATION ${name} DROP TABLE ONLY ${table.name}, and then "centric sync --setup".`,
      ),
    ),
    ...adviseOnFullIdentities(publication, new Map(needed), version).map(({ problem, nextStep }) =>
      warn(problem, nextStep),
    ),
  ];
}

const warnOfFormerName = ({ name }: SyncPublication): Finding =>
  warn(
    `The publication ${name} was made before this database was renamed or copied, and no sync reads it.`,
    'Run "centric unsync" with its spec and this --source.',
  );

/** What `centric doctor` says of a sync. Releases need none of it, so only harm to the application is a failure. */
export async function checkSyncSetup(client: Client): Promise<Finding[]> {
  const reader: CatalogReader = {
    rows: async <Row extends QueryResultRow>(text: string, values?: unknown[]) =>
      (await client.query<Row>(text, values)).rows,
  };
  const [facts] = (await reader.rows<ServerFacts>(SERVER_FACTS, [''])) as [ServerFacts];
  const findings = obstaclesIn(facts).map(({ problem, nextStep }) =>
    warn(`For "centric sync" only: ${problem}`, nextStep),
  );
  if (!findings.length)
    findings.push(ok(`A sync can follow it: wal_level is logical, ${facts.user} may replicate, and a slot is free.`));
  findings.push(...(await checkSlots(reader, facts)));
  if (facts.isStandby || isTooOld(facts)) return findings;
  const [{ database }] = (await reader.rows('SELECT current_database() AS database')) as [{ database: string }];
  for (const publication of await readSyncPublications(reader)) {
    if (!isNamedAfter(publication.name, database)) findings.push(warnOfFormerName(publication));
    findings.push(...(await checkIdentities(reader, publication, facts)));
  }
  return findings;
}
