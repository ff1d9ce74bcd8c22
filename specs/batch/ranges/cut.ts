// Ranges are cut by counting along the key's index, so they are even whatever the key's type, gaps or skew.
import type { Key } from '../../../connectors/api/row-reader';
import { BIGINT } from '../../../core/column';
import type { StoredFile } from '../../../core/context';
import { Sql, sql } from '../../../dataset/sql';
import type { RangeDigests } from '../../../releases/documents';
import { rootsInRange } from '../../builder/roots';
import { mapHops, type Node } from '../../plan/node';
import type { IndexSpec } from '../../read/model';
import { all, tableOf, valueOf } from '../../sql/conditions';
import { boundsOf, readCells, type RangeScope, type KeyRange } from '../../sql/key-range';
import { queryOf } from '../../sql/query';

const SAMPLE_ROOTS = 100;
/** A task keeps the id and the digest of each root in memory, so even a range of tiny documents has a limit. */
const MAX_ROOTS = 200_000;

async function readKeyAt(scope: RangeScope, tests: Sql[], offset: number, order = 'ASC'): Promise<Key | undefined> {
  const { root, key, reader } = scope;
  const values = key.map((column) => valueOf(root.hop, column));
  const found = sql`SELECT ${Sql.join(values)} FROM ${tableOf(root.hop)} WHERE ${all(tests)}
    ORDER BY ${Sql.join(values.map((value) => sql`${value} ${Sql.raw(order)}`))} LIMIT 1 OFFSET ${Sql.raw(String(offset))}`;
  const texts = key.map((column) => reader.text(sql`found.${Sql.identifier(column.name)}`, column));
  return (await readCells(scope, sql`SELECT ${Sql.join(texts)} FROM (${found}) AS found`))[0];
}

/** The key of the root that follows the first `roots` of a range, if the range has that many. */
const readKeyAfter = (scope: RangeScope, range: KeyRange, roots: number): Promise<Key | undefined> =>
  readKeyAt(scope, boundsOf(scope, range), roots);

/** A query for about how many bytes a node's rows add to a document, for each key by which a parent finds them. */
async function weightQuery(scope: RangeScope, node: Node, format: IndexSpec['format']): Promise<Sql> {
  const { cells, children } = node;
  const names = [...cells, ...children.map(({ spec }) => spec)].map(({ field }) => `"${field.name}":,`).join('');
  const cell = (position: number): Sql => Sql.raw(`own.c${2 + position}`);
  const terms = [
    Sql.raw(String(names.length + 2)),
    ...cells.map((_, position) => sql`coalesce(octet_length(${cell(children.length + position)}), 4)`),
  ];
  let from = sql`(${await queryOf(node, scope.reader, format)}) AS own`;
  for (const [position, child] of children.entries()) {
    const alias = Sql.raw(`child${position}`);
    from = sql`${from} FULL JOIN (${await weightQuery(scope, child, format)}) AS ${alias} ON ${alias}.link = ${cell(position)}`;
    terms.push(sql`coalesce(${alias}.bytes, 0)`);
  }
  return sql`SELECT own.c0 AS link, sum(${Sql.join(terms, ' + ')}) AS bytes FROM ${from} GROUP BY 1`;
}

/**
 * How many roots make documents of about `bytes`, by a sample from each end of the key. The lighter one counts: a range
 * that turns out heavy is only slower, while one giant must not leave every other root a range of its own.
 */
export async function estimateRootsPerRange(
  scope: RangeScope,
  format: IndexSpec['format'],
  bytes: number,
): Promise<number> {
  const to = await readKeyAfter(scope, {}, SAMPLE_ROOTS);
  const samples: KeyRange[] = to ? [{ to }, { from: await readKeyAt(scope, [], SAMPLE_ROOTS - 1, 'DESC') }] : [{}];
  let roots = 1;
  for (const sample of samples) {
    // The root's filters are left out, since they may drop the whole sample and yet keep all of another range.
    const unfiltered = mapHops(rootsInRange(scope, sample)(scope.root), (hop) =>
      hop.before ? hop : { ...hop, where: [] },
    );
    const mean = scope.reader.text(sql`coalesce(avg(bytes), 1)`, BIGINT);
    const [row] = await readCells(
      scope,
      sql`SELECT ${mean} FROM (${await weightQuery(scope, unfiltered, format)}) AS roots`,
    );
    roots = Math.max(roots, Math.floor(bytes / Number(row?.[0])));
  }
  return Math.min(roots, MAX_ROOTS);
}

/** Where a range begins. `files` hold the row digests that the last release noted for its roots. */
export interface RangeStart {
  readonly from?: Key;
  readonly files: StoredFile[];
}

/** Merges neighbouring ranges for as long as they have not many more than `roots` roots together. */
function mergeSmallRanges(ranges: readonly RangeDigests[], roots: number): RangeStart[] {
  const cuts: RangeStart[] = [];
  let sum = Infinity;
  for (const { from, count, file } of ranges) {
    sum += count;
    if (sum > 1.25 * roots) {
      cuts.push({ from, files: [] });
      sum = count;
    }
    cuts.at(-1)?.files.push(file);
  }
  return cuts;
}

/**
 * Cuts the roots into ranges of about `perRange`. A later release builds few of them, so it takes twice as many at a
 * time, and cuts where the release before did: a range then finds all that is known of its roots in a few files. One
 * that has grown by half is cut again, and one that has emptied is dropped.
 */
export async function cutRanges(
  scope: RangeScope,
  perRange: number,
  released?: readonly RangeDigests[],
): Promise<RangeStart[]> {
  const roots = released ? Math.min(2 * perRange, MAX_ROOTS) : perRange;
  const before: RangeStart[] = released ? mergeSmallRanges(released, roots) : [{ files: [] }];
  const cuts: RangeStart[] = [];
  for (const [position, range] of before.entries()) {
    let { from } = range;
    const to = before[position + 1]?.from;
    if (from && !(await readKeyAfter(scope, { from, to }, 0))) continue;
    do {
      cuts.push({ from, files: range.files });
      from = await readKeyAfter(scope, { from, to }, roots);
    } while (from && (await readKeyAfter(scope, { from, to }, Math.floor(roots / 2))));
  }
  return cuts;
}
