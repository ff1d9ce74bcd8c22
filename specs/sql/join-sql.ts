import { Sql, sql } from '../../dataset/sql';
import type { Hop, JoinPair } from '../plan/node';
import type { Reader } from '../../connectors/api/source';
import { aliasOf, all, filterTests, joinedText, tableOf, textOf, valueOf, whenTests } from './conditions';

/** A longer array gives way to its hash as a key, since the row of each of its elements repeats that key. */
const MAX_ARRAY_KEY = Sql.raw('100');

type Side = 'before' | 'own';

const collated = (value: Sql, collation: string | undefined): Sql =>
  collation === undefined ? value : sql`(${value} COLLATE ${Sql.raw(collation)})`;

const elementsAlias = ({ depth }: Hop): Sql => Sql.raw(`e${depth}`);
const listPair = (hop: Hop, side: JoinPair['list']): JoinPair | undefined => hop.join.find(({ list }) => list === side);

/** One side of a pair: the column's value, or where it is a list, one element. */
function operand(hop: Hop, of: Hop, pair: JoinPair): Sql {
  const side = of === hop ? 'own' : 'before';
  return pair.list === side ? sql`${elementsAlias(hop)}.item` : valueOf(of, pair[side]);
}

/** To follow the table before in FROM: where its key is a list, a row for each element, with its position. */
function elementsBefore(hop: Hop, before: Hop): Sql {
  const column = listPair(hop, 'before')?.before;
  return column
    ? before.table.dialect.elements(valueOf(before, column), column, elementsAlias(hop), 'numbered')
    : sql``;
}

/** To follow the hop's own table in FROM. A row that lists a key twice still belongs to it once. */
function ownElements(hop: Hop): Sql {
  const pair = listPair(hop, 'own');
  if (!pair) return sql``;
  const list = collated(valueOf(hop, pair.own), pair.match?.collation);
  return hop.table.dialect.elements(list, pair.own, elementsAlias(hop), 'distinct');
}

/**
 * Two different collations have no `=` until one is chosen. Unless the source has chosen, both find the same keys equal,
 * and the better one is that of the column that is looked up, since its index has it.
 */
function collationOf(pair: JoinPair, lookedUp: Side): string | undefined {
  const { before, own, match } = pair;
  if (!before.collation || !own.collation || before.collation === own.collation) return undefined;
  return match?.collation ?? pair[lookedUp].collation;
}

export interface JoinSql {
  /** Follows the table before in FROM. It is empty unless that table's key is a list. */
  readonly beforeElements: Sql;
  /** The same for the hop's own table. */
  readonly ownElements: Sql;
  readonly test: Sql;
}

/**
 * How a hop's rows meet those of the table before, in one source and in either direction:
 * `FROM before beforeElements, own ownElements WHERE test`. A list is unnested, since `= ANY` cannot be a hash join.
 * `lookedUp` is the table whose rows the query is to find from those of the other.
 */
export async function joinSql(hop: Hop, before: Hop, dialect: Reader, lookedUp: Side = 'own'): Promise<JoinSql> {
  function compared(of: Hop, pair: JoinPair): Sql {
    const side = of === hop ? 'own' : 'before';
    const [value, column] = [operand(hop, of, pair), pair[side]];
    if (dialect.untyped) return textOf(value, column, dialect);
    if (pair.byText) return dialect.looseText?.(value, column) ?? dialect.text(value, column);
    if (dialect.comparable) return of === hop ? value : dialect.comparable(value, column, pair.own);
    const type = pair.match?.casts?.[side];
    return collated(type ? sql`CAST(${value} AS ${Sql.raw(type)})` : value, collationOf(pair, lookedUp));
  }
  const equal = hop.join.map(
    (pair) => sql`${compared(before, pair)} ${Sql.raw(pair.match?.operator ?? '=')} ${compared(hop, pair)}`,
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

/** Where the table before holds a list of keys, the position in it of the one that found the hop's row. */
export const positionOf = (hop: Hop): Sql | undefined => listPair(hop, 'before') && sql`${elementsAlias(hop)}.position`;

/** A hop's filters. Where one further up leaves rows out, the rows below those are not read either. */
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

/** Whether rows match exactly where the texts of their keys are equal. 1.0 and 1.00 do not, nor do those of citext. */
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

/** The rows of `first`. Where their own text will not do as a key, the source joins them to their parents' keys. */
export async function keyedRows(first: Hop, parent: Hop, dialect: Reader): Promise<KeyedRows> {
  const from = sql`${tableOf(first)} ${ownElements(first)}`;
  if (matchesByKeyText(first, parent)) {
    const key = joinedText(first.join.map((pair) => textOf(operand(first, first, pair), pair.own, dialect)));
    return { key, from, tests: await reachabilityTests(first, dialect) };
  }
  const name = Sql.identifier('centric key');
  const used = new Set([...first.join.map(({ before }) => before), ...first.when.map(({ column }) => column)]);
  // These stay as they are stored, because the join applies `valueOf` to them.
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
