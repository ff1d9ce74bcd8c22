// Compiles the specs of a sync, and subscribes to the tables that they depend on.
import { createHash } from 'node:crypto';
import { stat } from 'node:fs/promises';
import type { Subscription } from '../connectors/api/change-log';
import type { Source } from '../connectors/api/source';
import { UsageError } from '../core/errors';
import { checksumOf } from '../runtime/checksum';
import { DocumentBuilder } from '../specs/builder/document-builder';
import type { Hop } from '../specs/plan/node';
import { comparingFilters, readClock } from '../specs/sql/clock';
import type { SyncSession } from './session';
import { followedTableOf, type FollowedTable } from './table-uses';

export interface PlannedIndex {
  readonly builder: DocumentBuilder;
  /** The tables that are in the source, with no file above them. The root's table is the first. */
  readonly tables: readonly [FollowedTable, ...FollowedTable[]];
}

export interface SyncPlan {
  readonly indices: readonly PlannedIndex[];
  /** The tables of one index after another. The subscription refers to them by their place in this list. */
  readonly tables: readonly FollowedTable[];
  readonly subscription: Subscription;
  /** Each table whose changes would be missed, with the reason. */
  readonly unfollowed: readonly string[];
  /** Changes with anything that decides the documents, besides the rows and the spec's own files. */
  readonly schemaFingerprint: string;
  /** Says what has changed since the plan was made, if anything has. */
  findChange(): Promise<string | undefined>;
}

/** Whether a table is in the source, and is reached from the root through no file. */
export const isInSource = (hop: Hop, source: Source): boolean =>
  hop.table.dialect === source.dialect && (!hop.before || isInSource(hop.before, source));

async function readFileVersions(files: readonly string[]): Promise<string> {
  const stats = await Promise.all(files.map((file) => stat(file)));
  return stats.map(({ mtimeMs, size }) => `${mtimeMs} ${size}`).join();
}

/** When time passes, no row changes, so the log could not say which documents such a filter now lets in or leaves out. */
async function refuseClockFilters({ task, source }: SyncSession, { root }: DocumentBuilder): Promise<void> {
  const filters = comparingFilters(root);
  if (!filters.length) return;
  await source.snapshot(task, [], async (reader) => {
    for (const filter of filters) {
      const [reading] = await readClock(filter, reader);
      if (!reading) continue;
      throw filter.at.error(
        `the filter on "${filter.column.name}" reads the clock ("${reading.written}"), which a sync cannot follow.`,
        'Give a fixed time, filter in your searches, or make releases with "centric schedule".',
      );
    }
  });
}

async function planIndex(session: SyncSession, builder: DocumentBuilder): Promise<PlannedIndex> {
  const [root, ...others] = builder.dependencies
    .filter(({ hop }) => isInSource(hop, session.source))
    .map((dependency) => followedTableOf(dependency, builder.root));
  if (!root) {
    const problem = `The root of ${builder.spec.index} is a file, which has no log to follow.`;
    throw new UsageError(problem, 'Use "centric schedule".');
  }
  await refuseClockFilters(session, builder);
  return { builder, tables: [root, ...others] };
}

function describeFiles({ dependencies }: DocumentBuilder, source: Source): string[] {
  return dependencies
    .filter(({ hop }) => !isInSource(hop, source))
    .map(
      ({ hop: { table } }) =>
        `${table.name}: it is ${table.dialect === source.dialect ? 'reached through a file' : 'a file'}`,
    );
}

/** It changes nothing in the source. */
export async function planSync(session: SyncSession): Promise<SyncPlan> {
  const { task, specs, settings, source, changeLog } = session;
  const indices: PlannedIndex[] = [];
  for (const spec of specs)
    indices.push(await planIndex(session, await DocumentBuilder.compile(task, spec, settings, specs)));
  const tables = indices.flatMap((index) => index.tables);
  const uses = tables.map(({ use }) => use);
  const subscription = await changeLog.subscribe(uses);
  const unfollowed = new Set(indices.flatMap(({ builder }) => describeFiles(builder, source)));
  for (const [use, reason] of subscription.unfollowed)
    unfollowed.add(`${tables[use]?.hop.table.name ?? ''}: ${reason}`);

  const ontologies = [...new Set(indices.flatMap(({ builder }) => builder.ontologies))];
  const versions = await readFileVersions(ontologies);
  const facts = [subscription.schemaFingerprint, uses, await Promise.all(ontologies.map((file) => checksumOf(file)))];
  return {
    indices,
    tables,
    subscription,
    unfollowed: [...unfollowed],
    schemaFingerprint: createHash('sha256').update(JSON.stringify(facts)).digest('hex').slice(0, 32),
    async findChange() {
      if (await subscription.hasChanged()) return 'the definition of a table has changed';
      return (await readFileVersions(ontologies)) === versions ? undefined : 'an ontology has changed';
    },
  };
}
