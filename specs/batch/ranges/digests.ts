// A root's digest changes when any row of its document does. The server computes it, so those rows need not be sent.
import type { TypedValue } from '../../../connectors/api/ranges';
import type { Key } from '../../../connectors/api/row-reader';
import type { RangeReader } from '../../../connectors/api/source';
import { BIGINT, type Column } from '../../../core/column';
import { Sql, sql } from '../../../dataset/sql';
import type { RootLine } from '../../../releases/incremental/range-digests';
import { columnsExcept, listDependencies, type Dependency } from '../../builder/dependencies';
import { rootsInRange } from '../../builder/roots';
import { isList, mapHops, type Hop, type Node, type JoinPair } from '../../plan/node';
import type { IndexSpec } from '../../read/model';
import { all, filterTests, tableOf, valueOf } from '../../sql/conditions';
import { joinSql, keyedRows, parentKey, positionOf, reachabilityTests, type KeyedRows } from '../../sql/join-sql';
import { cellsOf, idIsKey, readLines, readCells, type RangeScope, type KeyRange } from '../../sql/key-range';
import { idOf } from '../../sql/query';

const SUM: Column = { name: '', kind: 'decimal', type: 'numeric' };

const named = (prefix: string, position: number): Sql => Sql.raw(`${prefix}${position}`);

/** What the digest queries of one tree have in common. */
interface DigestScope {
  readonly reader: RangeReader;
  readonly dependencies: readonly Dependency[];
}

/** All that a node's row gives to a document: its values, its place in a list, and which rows it leads to. */
function hashedValues(node: Node, { dependencies }: DigestScope, isJoined: boolean): TypedValue[] {
  const { hop, first, spec } = node;
  const isSorted = !first.before || isList(node) || spec.limit !== undefined;
  // The digest's query applies `where` itself, and a key matters only where it sorts. After an outer join, the join's
  // columns tell a missing row from one whose values are all null.
  const used = columnsExcept(dependencies.find((each) => each.hop === hop) as Dependency, 'where')
    .filter(({ purpose }) => (purpose !== 'key' || isSorted) && (purpose !== 'join' || isJoined))
    .map(({ column }) => column);
  // A cell's column has the type of its result, and the table's has that of its values.
  const columns = hop.table.columns.filter((column) => used.some(({ name }) => name === column.name));
  const positions = [...new Set([first, hop])].flatMap((each) => positionOf(each) ?? []);
  return [
    ...columns.map((column): TypedValue => [valueOf(hop, column), column]),
    ...positions.map((position): TypedValue => [position, BIGINT]),
  ];
}

const isExact = ({ before, own, list }: JoinPair): boolean =>
  !list && own.family !== undefined && own.family === before.family;

/** Whether a parent's row meets at most one of the node's. */
function isSingle({ hop, first }: Node): boolean {
  const joined = hop.join.map(({ own }) => own.name);
  const isUnique = hop.table.uniqueKeys.some((names) => names.every((name) => joined.includes(name)));
  return hop === first && hop.join.every(isExact) && isUnique;
}

/** The rows of `first`, and the key by which a row of `parent` finds its own. */
async function linkRows(first: Hop, parent: Hop, reader: RangeReader): Promise<{ rows: KeyedRows; link: Sql }> {
  const rows = await keyedRows(first, parent, reader);
  const [pair, ...others] = first.join;
  // An integer is grouped and joined much faster than its text.
  const isInteger = pair?.own.kind === 'integer' && isExact(pair) && !pair.byText;
  return isInteger && !others.length && !first.when.length
    ? { rows: { ...rows, key: valueOf(first, pair.own) }, link: valueOf(parent, pair.before) }
    : { rows, link: await parentKey(first, parent, reader) };
}

/**
 * A query with the `link`, the `extra` columns and the `digest` of each of a node's rows. A relation that has one row
 * at most is joined to them, which is cheapest. Any other is summed by its key first, so that no join multiplies rows.
 */
async function digestQuery(node: Node, rows: KeyedRows, scope: DigestScope, extra: readonly Sql[] = []): Promise<Sql> {
  const { reader } = scope;
  let { from } = rows;
  const isJoined = node.hop !== node.first;
  const values = hashedValues(node, scope, isJoined);
  const summed: { link: Sql; sums: Sql }[] = [];

  async function join(hop: Hop, before: Hop, beside = sql``): Promise<void> {
    const { beforeElements, ownElements, test } = await joinSql(hop, before, reader);
    const on = all([test, ...(await filterTests(hop, reader))]);
    from = sql`${from} ${beforeElements} LEFT JOIN ${tableOf(hop)} ${ownElements} ${beside} ON ${on}`;
  }

  async function takeChildren(each: Node): Promise<void> {
    for (const child of each.children) {
      if (isSingle(child)) {
        // Below the join, a row that many share is hashed once.
        const alias = named('hashed', child.hop.depth);
        const hashed = sql`CROSS JOIN LATERAL (SELECT ${reader.hash(hashedValues(child, scope, false))} AS digest) AS ${alias}`;
        await join(child.hop, each.hop, hashed);
        values.push([sql`${alias}.digest`, BIGINT]);
        await takeChildren(child);
      } else {
        const { rows: own, link } = await linkRows(child.first, each.hop, reader);
        const below = await digestQuery(child, own, scope);
        summed.push({ link, sums: sql`SELECT link, sum(digest) AS digest FROM (${below}) AS below GROUP BY link` });
      }
    }
  }

  if (isJoined) await join(node.hop, node.first);
  await takeChildren(node);
  const selected = [
    sql`${rows.key} AS link, ${reader.hash(values)} AS digest`,
    ...extra.map((value, position) => sql`${value} AS ${named('extra', position)}`),
    ...summed.map(({ link }, position) => sql`${link} AS ${named('link', position)}`),
  ];
  const own = sql`SELECT ${Sql.join(selected)} FROM ${from} WHERE ${all(rows.tests)}`;
  if (!summed.length) return own;
  // A full join cannot be a nested loop, which one bad estimate would make quadratic.
  const joins = summed.map(
    ({ sums }, at) =>
      sql`FULL JOIN (${sums}) AS ${named('sum', at)} ON ${named('sum', at)}.link = own.${named('link', at)}`,
  );
  const whole = reader.hash([
    [sql`own.digest`, BIGINT],
    ...summed.map((_, at): TypedValue => [sql`${named('sum', at)}.digest`, SUM]),
  ]);
  const passed = [sql`own.link, ${whole} AS digest`, ...extra.map((_, position) => named('own.extra', position))];
  return sql`SELECT ${Sql.join(passed)} FROM (${own}) AS own ${Sql.join(joins, ' ')}`;
}

async function rootDigestQuery(scope: RangeScope, range: KeyRange, format: IndexSpec['format']): Promise<Sql> {
  const { reader } = scope;
  let aliases = 0;
  // Sibling relations are joined in one query here, so each needs an alias of its own.
  const root = rootsInRange(scope, range)(mapHops(scope.root, (hop) => ({ ...hop, depth: aliases++ })));
  const rows = {
    key: idOf(root, reader, format),
    from: tableOf(root.hop),
    tests: await reachabilityTests(root.hop, reader),
  };
  const key = root.key.map((column) => valueOf(root.hop, column));
  // Orphans have a sum and no root. With IS NOT NULL the planner would turn the full joins into left ones.
  return sql`(${await digestQuery(root, rows, { reader, dependencies: listDependencies(root) }, key)}) AS roots WHERE CASE WHEN extra0 IS NULL THEN false ELSE true END`;
}

/** The id and the row digest of each root of a range, in the order of their documents. */
export interface RootDigests {
  readonly lines: readonly RootLine[];
  readonly keyAt: (position: number) => Key;
}

export async function readRootDigests(
  scope: RangeScope,
  range: KeyRange,
  format: IndexSpec['format'],
): Promise<RootDigests> {
  const { root, key, reader } = scope;
  const keyValue = (column: Column): Sql => named('extra', root.key.indexOf(column));
  const texts = idIsKey(key) ? [] : key.map((column) => reader.text(keyValue(column), column));
  const selected = Sql.join([sql`digest, link`, ...texts.map((text, at) => sql`${text} AS ${named('key', at)}`)]);
  const query = sql`SELECT ${selected} FROM ${await rootDigestQuery(scope, range, format)} ORDER BY ${Sql.join(root.key.map(keyValue))}`;
  const lines = await readLines(scope, query);
  return {
    lines: texts.length ? lines.map((line) => line.split('\t', 2).join('\t')) : lines,
    keyAt: (position) => cellsOf(lines[position] ?? '').slice(-key.length),
  };
}

/** The sum of the digests of a range's roots. */
export async function readRangeDigest(
  scope: RangeScope,
  range: KeyRange,
  format: IndexSpec['format'],
): Promise<bigint> {
  const [row] = await readCells(
    scope,
    sql`SELECT coalesce(sum(digest), 0) FROM ${await rootDigestQuery(scope, range, format)}`,
  );
  return BigInt(row?.[0] ?? 0);
}
