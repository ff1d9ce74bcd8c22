// Estimates the size of a drafted spec's first documents. The database sends only keys and lengths, and few of those.
import { text } from 'node:stream/consumers';
import type { Reader } from '../../connectors/api/source';
import { BIGINT } from '../../core/column';
import type { Task } from '../../core/context';
import { CentricError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';
import { outsideRun } from '../../runtime/attempt';
import { tableOf, valueOf } from '../sql/conditions';
import { queryOf } from '../sql/query';
import { checkSpec, sourceOf, sourceSettings } from '../plan/check';
import { restrictRoots, tablesOf, type Node } from '../plan/node';
import { readSpec } from '../read/read-spec';
import { addSize, warningOfSize, type FieldSizes } from './large-document';

const SAMPLE_ROOTS = Sql.raw('10');
/** No more rows of a relation are read, since this many make a large document even if each is small. */
const MAX_ROWS = Sql.raw('100000');
/** Measuring stops after this long. A join without an index reads a whole table, and a warning is not worth that. */
const SECONDS = 10;

/** The bytes that some rows add to a document: in all, and for each field. */
interface Weight {
  bytes: number;
  readonly fields: FieldSizes;
}

/** Reads, for each row of a node, its key, its key into each child, and the length of each of its values. */
async function readLengths(node: Node, reader: Reader): Promise<string[][]> {
  const { cells, children, spec } = node;
  const column = (position: number): Sql => Sql.raw(`c${position}`);
  const selected = [
    column(0),
    ...children.map((_, at) => column(2 + at)),
    ...cells.map((_, at) => reader.text(sql`coalesce(octet_length(${column(2 + children.length + at)}), 4)`, BIGINT)),
  ].map((value, at) => sql`${value} AS ${Sql.raw(`s${at}`)}`);
  const query = sql`SELECT ${Sql.join(selected)} FROM (${await queryOf(node, reader, 'centric')}) AS node LIMIT ${MAX_ROWS}`;
  const lines = (await text(reader.read(query, { ...spec.table, values: [] }))).split('\n');
  return lines.slice(0, -1).map((line) => line.split('\t'));
}

/** Sums the bytes of a node's rows for each of its keys. A row that several parents share counts for each. */
async function weigh(node: Node, prefix: string, reader: Reader): Promise<Map<string, Weight>> {
  const children: { readonly name: string; readonly weights: Map<string, Weight> }[] = [];
  for (const child of node.children) {
    const { name } = child.spec.field;
    children.push({ name, weights: await weigh(child, `${prefix}${name}.`, reader) });
  }
  const weights = new Map<string, Weight>();
  for (const [key = '', ...rest] of await readLengths(node, reader)) {
    const weight = weights.get(key) ?? { bytes: 0, fields: new Map<string, number>() };
    weights.set(key, weight);
    const add = (name: string, valueBytes: number): void => {
      const bytes = `"${name}":,`.length + valueBytes;
      weight.bytes += bytes;
      addSize(weight.fields, prefix + name, bytes);
    };
    for (const [at, { field }] of node.cells.entries()) add(field.name, Number(rest[children.length + at]));
    for (const [at, child] of children.entries()) {
      const below = child.weights.get(rest[at] ?? '');
      add(child.name, below?.bytes ?? 0);
      for (const [field, bytes] of below?.fields ?? []) addSize(weight.fields, field, bytes);
    }
  }
  return weights;
}

async function weighSample(task: Task, path: string, source: string): Promise<string | undefined> {
  const [spec] = await readSpec(path);
  if (!spec) return undefined;
  const settings = sourceSettings.parse({ source });
  const root = await checkSpec(task, spec, settings);
  const key = Sql.join(root.key.map((column) => valueOf(root.hop, column)));
  const first = sql`SELECT ${key} FROM ${tableOf(root.hop)} ORDER BY ${key} LIMIT ${SAMPLE_ROOTS}`;
  // MySQL takes a LIMIT inside IN only if it is in a derived table.
  const sample = restrictRoots(root, sql`(${key}) IN (SELECT * FROM (${first}) AS sample)`);
  const weights = await sourceOf(spec, settings).snapshot(task, tablesOf(root), (reader) => weigh(sample, '', reader));
  const [heaviest] = [...weights.values()].sort((a, b) => b.bytes - a.bytes);
  return heaviest && warningOfSize('One of the first documents', heaviest.bytes, () => heaviest.fields);
}

/** A warning if one of the first documents of the spec at `path` is very large, or if that could not be found out. */
export async function checkSampleSize(
  { context, signal }: Pick<Task, 'context' | 'signal'>,
  path: string,
  source: string,
): Promise<string | undefined> {
  const deadline = AbortSignal.timeout(SECONDS * 1000);
  try {
    return await outsideRun({ context, signal: AbortSignal.any([signal, deadline]) }, (task) =>
      weighSample(task, path, source),
    );
  } catch (error) {
    signal.throwIfAborted();
    if (deadline.aborted) return `The first documents could not be measured in ${SECONDS} s. A join may lack an index.`;
    if (error instanceof CentricError) return `The first documents could not be measured. ${error.message}`;
    throw error;
  }
}
