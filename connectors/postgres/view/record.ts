// The record of releases is kept in the tables' comments, and the catalogue says which table is live. So it needs no
// table of its own, changes in the transaction that moves the view, and loses an entry when its table is dropped.
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { PoolClient } from 'pg';
import { byKey } from '../../../core/collections';
import { TerminalError } from '../../../core/errors';
import type { RecordChange, ReleaseRecord } from '../../../releases/destination';
import { isSame, keyOf, type Build, type Builds } from '../../../releases/history/record';
import { replaceView } from './swap';
import {
  commentOn,
  countIn,
  findTables,
  lockView,
  namesOf,
  tableOf,
  targetOf,
  runTolerating,
  type FoundTable,
  type ViewName,
} from './tables';

const NOT_OWNER = '42501';

const isRecorded = ({ metadata, isLive }: FoundTable): boolean => isLive || metadata.build !== undefined;

function versionOf(tables: readonly FoundTable[]): string {
  const state = tables.filter(isRecorded).map(({ schema, metadata, isLive }) => [schema, metadata, isLive]);
  return createHash('sha256').update(JSON.stringify(state)).digest('hex');
}

/**
 * Reconstructs the build of a view that was published before views had a record. A run's id begins with its release.
 */
async function inferBuild(client: PoolClient, table: FoundTable): Promise<Build> {
  const { run, startedAt } = table.mark;
  const documents = table.isReadable ? await countIn(client, namesOf(table).table) : 0;
  const release = run.replace(/-\w{8}$/, '');
  return {
    ...targetOf(table),
    pipeline: '',
    release,
    run,
    startedAt,
    publishedAt: startedAt,
    documents,
    partitions: 0,
    state: 'live',
  };
}

export async function readViewRecord(client: PoolClient, only?: ViewName): Promise<ReleaseRecord> {
  const tables = await findTables(client, only);
  const builds: Build[] = [];
  for (const table of tables.filter(isRecorded)) {
    const build = table.metadata.build ?? (await inferBuild(client, table));
    const state = table.isLive ? 'live' : build.state === 'live' ? 'replaced' : build.state;
    builds.push({ ...build, ...targetOf(table), state });
  }
  return { version: versionOf(tables), builds };
}

/** The columns of the view, for a table whose comment does not list them. */
async function readShownColumns(client: PoolClient, table: FoundTable): Promise<string[]> {
  const { rows } = await client.query<{ name: string }>(
    'SELECT attname AS name FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 ORDER BY attnum',
    [namesOf(table).view],
  );
  return rows.map(({ name }) => name);
}

const buildOf = (table: FoundTable, builds: Builds): Build | undefined =>
  builds.find((build) => build.run === table.mark.run && keyOf(build) === keyOf(targetOf(table)));

/**
 * Writes the record and moves the views, or gives false if the record has changed since `basis`. Call it in a
 * transaction.
 */
export async function writeViewRecord(
  client: PoolClient,
  { basis, builds, goingLive }: RecordChange,
  only?: ViewName,
): Promise<boolean> {
  const differing = (these: Builds, those: Builds): Builds =>
    these.filter((build) => !those.some((other) => isSame(other, build) && isDeepStrictEqual(other, build)));
  const changed = [...differing(builds, basis.builds), ...differing(basis.builds, builds)];
  // Views are always locked in the same order, so that two commands cannot deadlock.
  for (const build of changed.toSorted(byKey(keyOf))) await lockView(client, tableOf(build));
  const tables = await findTables(client, only);
  if (versionOf(tables) !== basis.version) return false;

  for (const table of tables.filter((one) => buildOf(one, changed))) {
    const build = buildOf(table, builds);
    const columns = table.metadata.columns ?? (table.isLive ? await readShownColumns(client, table) : undefined);
    // The earlier tables of a view may be another user's, and must not stop a release.
    const isEarlier = build?.state === 'replaced' || build?.state === 'pruned';
    await runTolerating(isEarlier ? [NOT_OWNER] : [], client, commentOn(client, table, { columns, build }));
  }
  for (const build of goingLive) {
    const table = tables.find((one) => buildOf(one, [build]));
    if (!table?.metadata.columns) {
      const { table: name } = namesOf(tableOf(build));
      throw new TerminalError(
        `The table ${name} has been dropped, or has lost its comment.`,
        'Run the pipeline again.',
      );
    }
    await replaceView(client, table, table.metadata.columns);
  }
  return true;
}
