// Asks a spec's builder for the documents of a few roots. Where a release would fail, a sync must find the one root that
// is at fault, and go on with the others.
import { buffer } from 'node:stream/consumers';
import { UnreadableRows, type Key, type RowSections } from '../../connectors/api/row-reader';
import type { Reader } from '../../connectors/api/source';
import type { Task } from '../../core/context';
import { sql, SqlGap, type Sql } from '../../dataset/sql';
import { fromCell } from '../../runtime/text/copy-text';
import { MAX_DOCUMENT_MEGABYTES } from '../../specs/batch/whole/spool';
import type { BuildTask } from '../../specs/build/values';
import type { DocumentBuilder, RootQueries } from '../../specs/builder/document-builder';
import { allRoots, rootsPassing } from '../../specs/builder/roots';
import { filesOf } from '../../specs/plan/check';
import type { Node } from '../../specs/plan/node';
import { aliasOf } from '../../specs/sql/conditions';
import { isInSource, type PlannedIndex, type SyncPlan } from '../plan';
import type { SyncSession } from '../session';
import { assembleOutcomes, describeFailure, tooLargeError, type Outcome } from './outcomes';

/** Roots whose rows, or whose JSON for one relation, are more than this are built in halves. */
const MAX_BATCH_BYTES = 8 * 2 ** 20;

export interface LiveBuilder extends RootQueries {
  /** Gives an outcome for each root. An id may come up twice, if two keys that differ as text are equal. */
  build(roots: readonly Key[]): AsyncIterable<Outcome>;
}

export interface LiveBuilderOptions {
  readonly plan: SyncPlan;
  readonly index: PlannedIndex;
  /** An open snapshot, which is needed only until the builder is made. */
  readonly reader: Reader;
  /** Sees the rows of each node, before documents are made of them. */
  readonly checkRows?: (sections: readonly Buffer[]) => Promise<void>;
}

/** Files, and the tables below them, are not followed. So their rows are read once, and stay until the next rebuild. */
async function readUnfollowedRows(
  { task, source, settings }: SyncSession,
  builder: DocumentBuilder,
  reader: Reader,
): Promise<Map<Node, Buffer>> {
  const rows = new Map<Node, Buffer>();
  for (const node of builder.nodes.filter(({ hop }) => !isInSource(hop, source))) {
    async function read(from: Reader): Promise<void> {
      for (const { query, description } of await builder.queries(allRoots, from, [node]))
        rows.set(node, await buffer(from.read(query, description)));
    }
    const isFile = node.hop.table.dialect !== source.dialect;
    await (isFile ? filesOf(settings).snapshot(task, [], read) : read(reader));
  }
  return rows;
}

function splitSections({ bytes, sections }: RowSections): Buffer[] {
  let end = 0;
  return sections.map((length) => bytes.subarray(end, (end += length)));
}

function keysById(rows: Buffer): Map<string, Key> {
  const lines = rows.toString().split('\n').slice(0, -1);
  return new Map(lines.map((line) => line.split('\t').map(fromCell)).map(([id = '', ...key]) => [id, key]));
}

/** A sync has no report in which to count values, so it logs each kind of warning once. */
function buildTaskOf(task: Task, index: string): Omit<BuildTask, 'reject'> {
  const { context, site } = task;
  const logged = new Set<string>();
  return {
    context,
    site,
    use: (resource) => task.use(resource),
    count: () => undefined,
    warn(topic) {
      if (!logged.has(topic)) context.log.warn({ index }, `${index} has ${topic}.`);
      logged.add(topic);
    },
  };
}

export async function createLiveBuilder(session: SyncSession, options: LiveBuilderOptions): Promise<LiveBuilder> {
  const { source, rowReader } = session;
  const { plan, index, reader, checkRows } = options;
  const { builder } = index;
  const task = buildTaskOf(session.task, builder.spec.index);
  const keySql = plan.subscription.keysOf(plan.tables.indexOf(index.tables[0]));
  const unfollowedRows = await readUnfollowedRows(session, builder, reader);
  const followedNodes = builder.nodes.filter(({ hop }) => isInSource(hop, source));
  const gap = new SqlGap();
  const templates = await builder.queries(rootsPassing(gap.marker), reader, followedNodes);
  const idAndKey = builder.idAndKey(reader);

  // A root that is gone has no row to take its id from, so the ids are computed from the keys themselves.
  const idQuery = (keys: readonly Key[]): Sql =>
    sql`SELECT ${idAndKey} FROM (${keySql.rows(keys)}) AS ${aliasOf(builder.root.hop)}`;

  /** Whatever can fail for the whole set of roots does so before this returns. */
  async function buildTogether(keys: readonly Key[]): Promise<AsyncIterable<Outcome>> {
    const ids = { query: idQuery(keys), description: { ...builder.spec.root.table, values: [] } };
    const hasKey = keySql.among(aliasOf(builder.root.hop), keys);
    const queries = templates.map(({ query, description }) => ({ query: gap.fill(query, hasKey), description }));
    const maxBytes = keys.length > 1 ? MAX_BATCH_BYTES : MAX_DOCUMENT_MEGABYTES * 2 ** 20;
    const rows = await rowReader.readTogether([ids, ...queries], maxBytes);
    if (!rows) throw tooLargeError(maxBytes);
    const [idRows, ...found] = splitSections(rows) as [Buffer, ...Buffer[]];
    const sections = builder.nodes.map((node) => unfollowedRows.get(node) ?? (found.shift() as Buffer));
    await checkRows?.(sections);
    return assembleOutcomes(task, builder, { keys: keysById(idRows), sections }, maxBytes);
  }

  async function* build(keys: readonly Key[]): AsyncIterable<Outcome> {
    const built = await buildTogether(keys).catch((error: unknown) => {
      if (error instanceof UnreadableRows) return error;
      throw error;
    });
    if (!(built instanceof UnreadableRows)) yield* built;
    else if (keys.length > 1) {
      yield* build(keys.slice(0, keys.length >> 1));
      yield* build(keys.slice(keys.length >> 1));
    } else {
      // The fault may lie in a query that no longer fits its tables, and not in the rows.
      await plan.checkSchema();
      for (const [id = '', ...key] of await rowReader.keys(idQuery(keys)))
        yield { id, key, reason: describeFailure(built) };
    }
  }

  return { build, ...(await builder.rootQueries(reader)) };
}
