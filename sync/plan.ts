// Compiles the specs of a sync, and subscribes to the tables that they depend on.
import { createHash } from 'node:crypto';
import { stat } from 'node:fs/promises';
import pLimit from 'p-limit';
import { RebuildNeeded, type Subscription } from '../connectors/api/change-log';
import type { Source } from '../connectors/api/source';
import { TransientError, UsageError } from '../core/errors';
import { checksumOf } from '../runtime/checksum';
import { DocumentBuilder } from '../specs/builder/document-builder';
import type { Hop } from '../specs/plan/node';
import { comparingFilters, readClock } from '../specs/sql/clock';
import { requireSameSubscription, TABLE_CHANGED } from './schema-change';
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
  /** Changes with the columns and joins that the specs resolve to, and with their ontologies. */
  readonly dependencyHash: string;
  /** The fingerprint of the subscription, as of the last harmless migration that `checkSchema` has let pass. */
  readonly schemaFingerprint: () => string;
  /** Throws `RebuildNeeded` or `ResubscribeNeeded`, unless the plan still holds. */
  checkSchema(): Promise<void>;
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

async function planIndices(session: SyncSession): Promise<PlannedIndex[]> {
  const { task, specs, settings } = session;
  const indices: PlannedIndex[] = [];
  for (const spec of specs)
    indices.push(await planIndex(session, await DocumentBuilder.compile(task, spec, settings, specs)));
  return indices;
}

/** A migration may change these without touching a column, as when it adds a foreign key or a key. */
const describeDependencies = (indices: readonly PlannedIndex[]): string =>
  JSON.stringify(
    indices
      .flatMap(({ builder }) => builder.dependencies)
      .map(({ hop, columns }) => [
        hop.table.id,
        hop.join.map(({ before, own, ...comparison }) => [before.name, own.name, comparison]),
        columns.map(({ column, purpose }) => [column.name, purpose]),
      ]),
  );

type Subscribed = Pick<SyncPlan, 'indices' | 'tables' | 'subscription'>;

async function subscribe(session: SyncSession): Promise<Subscribed> {
  for (let indices = await planIndices(session); ;) {
    const tables = indices.flatMap((index) => index.tables);
    const subscription = await session.changeLog.subscribe(tables.map(({ use }) => use));
    // The subscription would never report a migration that came just before it, so the specs are compiled once more.
    const again = await planIndices(session);
    if (describeDependencies(again) === describeDependencies(indices))
      return { indices: again, tables: again.flatMap((index) => index.tables), subscription };
    indices = again;
  }
}

/** It changes nothing in the source. */
export async function planSync(session: SyncSession): Promise<SyncPlan> {
  const { indices, tables, subscription } = await subscribe(session);
  const unfollowed = new Set(indices.flatMap(({ builder }) => describeFiles(builder, session.source)));
  for (const [use, reason] of subscription.unfollowed)
    unfollowed.add(`${tables[use]?.hop.table.name ?? ''}: ${reason}`);
  const ontologies = [...new Set(indices.flatMap(({ builder }) => builder.ontologies))];
  const versions = await readFileVersions(ontologies);
  const dependencies = describeDependencies(indices);
  const facts = [dependencies, await Promise.all(ontologies.map((file) => checksumOf(file)))];
  let latest = subscription;

  async function checkSchema(): Promise<void> {
    if ((await readFileVersions(ontologies)) !== versions) throw new RebuildNeeded('an ontology has changed');
    if (!(await latest.hasChanged())) return;
    const fresh = await subscribe(session).catch((error: unknown) => {
      // If the spec no longer fits its tables, the rebuild says how.
      throw error instanceof TransientError || session.signal.aborted ? error : new RebuildNeeded(TABLE_CHANGED);
    });
    if (describeDependencies(fresh.indices) !== dependencies) throw new RebuildNeeded(TABLE_CHANGED);
    requireSameSubscription(latest, fresh.subscription);
    latest = fresh.subscription;
  }

  // Checks take turns, so that each sees the catalogue as of a moment after it was asked for.
  const oneAtATime = pLimit(1);
  return {
    indices,
    tables,
    subscription,
    unfollowed: [...unfollowed],
    dependencyHash: createHash('sha256').update(JSON.stringify(facts)).digest('hex').slice(0, 32),
    schemaFingerprint: () => latest.schemaFingerprint,
    checkSchema: () => oneAtATime(checkSchema),
  };
}
