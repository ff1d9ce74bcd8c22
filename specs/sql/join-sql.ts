import { Sql, sql } from '../../dataset/sql';
import type { Hop, JoinPair } from '../plan/node';
import type { Reader } from '../../connectors/api/source';
import { aliasOf, all, filterTests, joinedText, tableOf, textOf, valueOf, whenTests } from './conditions';

/** An array key that is longer than this is replaced by its hash, since the row of each element repeats the key. */
const MAX_ARRAY_KEY = Sql.raw('100');

type Side = 'before' | 'own';

const collated = (value: Sql, collation: string | undefined): Sql =>
  collation === undefined ? value : sql`(${value} COLLATE ${Sql.raw(collation)})`;

const elementsAlias = ({ depth }: Hop): Sql => Sql.raw(`e${depth}`);
const listPair = (hop: Hop, side: JoinPair['list']): JoinPair | undefined => hop.join.find(({ list }) => list === side);

/** SQL for one side of a join pair: the column's value, or one element if it is a list. */
function operand(hop: Hop, of: Hop, pair: JoinPair): Sql {
  const side = of === hop ? 'own' : 'before';
  return pair.list === side ? sql`${elementsAlias(hop)}.item` : valueOf(of, pair[side]);
}

/** The FROM clause that unnests the previous table's key, with each element's position, if that key is a list. */
function elementsBefore(hop: Hop, before: Hop): Sql {
  const column = listPair(hop, 'before')?.before;
  return column
    ? before.table.dialect.elements(valueOf(before, column), column, elementsAlias(hop), 'numbered')
    : sql``;
}

/** The FROM clause that unnests the hop's own key if it is a list. A row that lists a key twice is joined once. */
function ownElements(hop: Hop): Sql {
  const pair = listPair(hop, 'own');
  if (!pair) return sql``;
  const list = collated(valueOf(hop, pair.own), pair.match?.collation);
  return hop.table.dialect.elements(list, pair.own, elementsAlias(hop), 'distinct');
}

/**
 * Chooses a collation for two columns whose collations differ, since `=` fails otherwise. Unless the source has chosen
 * one, both treat the same keys as equal, so that of the column being looked up is used, to match its index.
 */
function collationOf(pair: JoinPair, lookedUp: Side): string | undefined {
  const { before, own, match } = pair;
  if (!before.collation || !own.collation || before.collation === own.collation) return undefined;
  return match?.collation ?? pair[lookedUp].collation;
}

export interface JoinSql {
  /** Goes after the previous table in FROM. It is empty unless that table's key is a list. */
  readonly beforeElements: Sql;
  /** Goes after the hop's own table in FROM. It is empty unless that table's key is a list. */
  readonly ownElements: Sql;
  readonly test: Sql;
}

/**
 * Builds the join between a hop and the previous table, which must be in one source. Use it in either direction as
 * `FROM before beforeElements, own ownElements WHERE test`. A list is unnested, since `= ANY` cannot be a hash join.
 * `lookedUp` is the side whose rows the query finds from those of the other.
 */
export async function joinSql(hop: Hop, before: Hop, dialect: Reader, lookedUp: Side = 'own'): Promise<JoinSql> {
  function comparedValue(of: Hop, pair: JoinPair): Sql {
    const side = of === hop ? 'own' : 'before';
    const [value, column] = [operand(hop, of, pair), pair[side]];
    if (dialect.untyped) return textOf(value, column, dialect);
    if (pair.byText) return dialect.looseText?.(value, column) ?? dialect.text(value, column);
    if (dialect.comparable) return of === hop ? value : dialect.comparable(value, column, pair.own);
    const type = pair.match?.casts?.[side];
    return collated(type ? sql`CAST(${value} AS ${Sql.raw(type)})` : value, collationOf(pair, lookedUp));
  }
  const equal = hop.join.map(
    (pair) => sql`${comparedValue(before, pair)} ${Sql.raw(pair.match?.operator ?? '=')} ${comparedValue(hop, pair)}`,
  );
  const indexed = hop.join
    .filter(({ byText }) => byText)
    .flatMap(
      (pair) =>
        dialect.looseIndexTest?.(operand(hop, before, pair), operand(hop, hop, pair), [pair.before, pair.own]) ?? [],
    );
  return {
    beforeElements: elementsBefore(hop, before),
    ownElements: ownElements(hop),
    test: all([...equal, ...indexed, ...(await whenTests(hop, before, dialect))]),
  };
}

/** SQL for the position of the matching key in the previous table's list of keys, if it has such a list. */
export const positionOf = (hop: Hop): Sql | undefined => listPair(hop, 'before') && sql`${elementsAlias(hop)}.position`;

/** A hop's filters, plus a test that skips the rows whose ancestors are left out by filters further up. */
export async function reachabilityTests(hop: Hop, dialect: Reader): Promise<Sql[]> {
  const own = await filterTests(hop, dialect);
  const { before } = hop;
  const above = before?.table.dialect === hop.table.dialect ? await reachabilityTests(before, dialect) : [];
  if (!before || !above.length || hop.isBounded) return own;
  const { beforeElements, ownElements, test } = await joinSql(hop, before, dialect);
  const from = sql`${tableOf(before)} ${beforeElements} ${ownElements}`;
  return [...own, sql`EXISTS (SELECT 1 FROM ${from} WHERE ${all([test, ...above])})`];
}

/** The key by which a parent's row finds its rows of `first`. It is null for a row that `when` leaves out. */
export async function parentKey(first: Hop, parent: Hop, dialect: Reader): Promise<Sql> {
  let key = joinedText(first.join.map(({ before }) => textOf(valueOf(parent, before), before, dialect)));
  if (listPair(first, 'before')) {
    key = sql`CASE WHEN length(${key}) > ${MAX_ARRAY_KEY} THEN ${dialect.sha256(key)} ELSE ${key} END`;
  }
  const tests = await whenTests(first, parent, dialect);
  return tests.length ? sql`CASE WHEN ${all(tests)} THEN ${key} END` : key;
}

/**
 * Whether rows match exactly when the texts of their keys are equal. That is not so for citext, or for 1.0 and 1.00.
 */
function matchesByKeyText(first: Hop, parent: Hop): boolean {
  if (listPair(first, 'before')) return false;
  if (first.table.dialect.untyped || first.table.dialect !== parent.table.dialect) return true;
  return first.join.every(
    ({ before, own, byText }) =>
      before.family !== undefined && own.family !== undefined && (byText || before.family === own.family),
  );
}

/** The rows of a query, and for each the key by which its parent finds it. */
export interface KeyedRows {
  readonly key: Sql;
  readonly from: Sql;
  readonly tests: readonly Sql[];
}

/**
 * Selects the rows of `first` with their parent's key. If their own text cannot serve, it joins them to the parents.
 */
export async function keyedRows(first: Hop, parent: Hop, dialect: Reader): Promise<KeyedRows> {
  const from = sql`${tableOf(first)} ${ownElements(first)}`;
  if (matchesByKeyText(first, parent)) {
    const key = joinedText(first.join.map((pair) => textOf(operand(first, first, pair), pair.own, dialect)));
    return { key, from, tests: await reachabilityTests(first, dialect) };
  }
  const name = Sql.identifier('centric key');
  const used = new Set([...first.join.map(({ before }) => before), ...first.when.map(({ column }) => column)]);
  // The columns are selected as they are stored, because the join applies `valueOf` to them.
  const columns = Sql.join([...used].map((column) => sql`${aliasOf(parent)}.${Sql.identifier(column.name)}`));
  const wanted = all([...(await whenTests(first, parent, dialect)), ...(await reachabilityTests(parent, dialect))]);
  const parents = dialect.onePerKey(
    name,
    sql`${await parentKey(first, parent, dialect)} AS ${name}, ${columns} FROM ${tableOf(parent)} WHERE ${wanted}`,
  );
  const { beforeElements, test } = await joinSql(first, parent, dialect);
  return {
    key: sql`${aliasOf(parent)}.${name}`,
    from: sql`${from} JOIN (${parents}) AS ${aliasOf(parent)} ${beforeElements} ON ${test}`,
    tests: await filterTests(first, dialect),
  };
}
