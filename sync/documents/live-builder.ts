// The documents of a few roots, by the queries and the assembly that a release uses.
import { createHash, randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { RebuildNeeded, UnreadableRows, type ChangeLog, type Key, type Lines } from '../../connectors/api/change-log';
import { fileSource } from '../../connectors/files/source';
import type { Reader, Source } from '../../connectors/api/source';
import type { Task } from '../../core/context';
import { Sql, sql } from '../../dataset/sql';
import { fromCell } from '../../runtime/text/copy-text';
import { layoutsOf } from '../../specs/build/layout';
import type { BuildTask } from '../../specs/build/values';
import { aliasOf, all, filterTests, tableOf, valueOf } from '../../specs/sql/conditions';
import { idOf, queryOf, readingOf } from '../../specs/sql/query';
import { MAX_DOCUMENT_MEGABYTES } from '../../specs/batch/whole/spool';
import type { SpecSourceSettings } from '../../specs/plan/check';
import { bottomUp, restrictRoots, type Node } from '../../specs/plan/node';
import type { IndexSpec } from '../../specs/read/model';
import {
  assembleOutcomes,
  describeFailure,
  failingOneDocument,
  tooLarge,
  type Assembly,
  type Outcome,
} from './outcomes';
import { isInSource, type Survey, type SurveyedIndex } from '../plan';

/** Roots whose rows, or whose JSON for one relation, are more than this are built in halves. */
const MAX_BATCH_BYTES = 8 * 2 ** 20;

/** Queries for the id of each root, and then its key. */
export interface RootQueries {
  readonly allRoots: Sql;
  /** Only those that pass the spec's filter. */
  readonly wantedRoots: Sql;
}

export const hashQuery = (query: Sql): string =>
  createHash('sha256').update(query.compile().text).digest('hex').slice(0, 16);

export interface Builder extends RootQueries {
  /** An id may come up twice, if two keys that differ as text are equal. */
  build(roots: readonly Key[]): AsyncIterable<Outcome>;
}

export interface Building {
  readonly task: Task;
  readonly source: Source;
  readonly settings: SpecSourceSettings;
  readonly log: ChangeLog;
  readonly survey: Survey;
  /** Sees the lines of each node, before documents are made of them. */
  readonly checkRows?: (sections: readonly Buffer[]) => Promise<void>;
}

/** The lines of the nodes that are files, or lie below one. They are read once, and stay as they are until a rebuild. */
async function fixedLines(
  { task, source, settings }: Building,
  { spec, root }: SurveyedIndex,
  reader: Reader,
): Promise<Map<number, Buffer>> {
  const lines = new Map<number, Buffer>();
  for (const [position, node] of bottomUp(root).entries()) {
    if (isInSource(node.hop, source)) continue;
    const read = async (from: Reader): Promise<Buffer> =>
      buffer(from.read(await queryOf(node, from, spec.format), readingOf(node)));
    const isFile = node.hop.table.dialect !== source.dialect;
    lines.set(position, await (isFile ? fileSource(undefined, settings).snapshot(task, [], read) : read(reader)));
  }
  return lines;
}

function sectionsOf({ bytes, sections }: Lines): Buffer[] {
  let end = 0;
  return sections.map((length) => bytes.subarray(end, (end += length)));
}

/** Says each topic once: a sync has no report in which to count the values. */
function warningOnce({ context }: Task, index: string): BuildTask['warn'] {
  const said = new Set<string>();
  return (topic) => {
    if (!said.has(topic)) context.log.warn({ index }, `${index} has ${topic}.`);
    said.add(topic);
  };
}

const idAndKey = (root: Node, reader: Reader, format: IndexSpec['format']): Sql =>
  sql`${idOf(root, reader, format)} AS "(id)", ${Sql.join(root.key.map((column) => valueOf(root.hop, column)))}`;

export async function rootQueries(root: Node, reader: Reader, format: IndexSpec['format']): Promise<RootQueries> {
  const hasKey = root.key.map((column) => sql`${valueOf(root.hop, column)} IS NOT NULL`);
  const where = (tests: readonly Sql[]): Sql =>
    sql`SELECT ${idAndKey(root, reader, format)} FROM ${tableOf(root.hop)} WHERE ${all(tests)}`;
  return { allRoots: where(hasKey), wantedRoots: where([...hasKey, ...(await filterTests(root.hop, reader))]) };
}

function keysById(lines: Buffer): Map<string, Key> {
  const rows = lines.toString().split('\n').slice(0, -1);
  return new Map(rows.map((row) => row.split('\t').map(fromCell)).map(([id = '', ...key]) => [id, key]));
}

export async function builderOf(building: Building, index: SurveyedIndex, reader: Reader): Promise<Builder> {
  const { task, source, log, survey, checkRows } = building;
  const { spec, root, roles } = index;
  const keys = survey.subscription.keysOf(
    survey.indices.flatMap((each) => each.roles).indexOf(roles[0] as (typeof roles)[0]),
  );
  const fixed = await fixedLines(building, index, reader);
  const assembly: Assembly = {
    task: {
      context: task.context,
      site: task.site,
      use: (resource) => task.use(resource),
      count: () => undefined,
      warn: warningOnce(task, spec.index),
    },
    layouts: layoutsOf(root, spec.format),
    finish: spec.finish && failingOneDocument(spec.finish),
    rootTable: root.hop.table.name,
  };

  // The queries are written once, and cut where the test for the roots belongs.
  const gap = randomUUID();
  const templates: Sql[][] = [];
  for (const node of bottomUp(restrictRoots(root, Sql.raw(gap))).filter(({ hop }: Node) => isInSource(hop, source))) {
    const { text } = (await queryOf(node, reader, spec.format)).compile();
    templates.push(text.split(gap).map((piece) => Sql.raw(piece)));
  }
  const selected = idAndKey(root, reader, spec.format);
  const idsOf = (roots: readonly Key[]): Sql =>
    sql`SELECT ${selected} FROM (${keys.rows(roots)}) AS ${aliasOf(root.hop)}`;

  /** All that can fail for the whole set of roots happens before it returns. */
  async function read(roots: readonly Key[]): Promise<AsyncIterable<Outcome>> {
    const test = keys.among(aliasOf(root.hop), roots).compile().text;
    const queries = [idsOf(roots), ...templates.map((pieces) => Sql.join(pieces, test))];
    const maxBytes = roots.length > 1 ? MAX_BATCH_BYTES : MAX_DOCUMENT_MEGABYTES * 2 ** 20;
    const lines = await log.read(queries, maxBytes);
    if (!lines) throw tooLarge(maxBytes);
    const [asked, ...found] = sectionsOf(lines) as [Buffer, ...Buffer[]];
    const sections = assembly.layouts.map((_, position) => fixed.get(position) ?? (found.shift() as Buffer));
    await checkRows?.(sections);
    return assembleOutcomes(assembly, { keys: keysById(asked), sections }, maxBytes);
  }

  async function* build(roots: readonly Key[]): AsyncIterable<Outcome> {
    const built = await read(roots).catch((error: unknown) => {
      if (error instanceof UnreadableRows) return error;
      throw error;
    });
    if (!(built instanceof UnreadableRows)) yield* built;
    else if (roots.length > 1) {
      yield* build(roots.slice(0, roots.length >> 1));
      yield* build(roots.slice(roots.length >> 1));
    } else {
      // The fault may lie in a query that no longer fits its tables, and not in the rows.
      const change = await survey.outdatedBy();
      if (change) throw new RebuildNeeded(change);
      for (const [id = '', ...key] of await log.keys(idsOf(roots))) yield { id, key, reason: describeFailure(built) };
    }
  }

  return { build, ...(await rootQueries(root, reader, spec.format)) };
}
