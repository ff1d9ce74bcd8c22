// SQL for a range of roots, which is given by two values of their key.
import type { Key } from '../../connectors/api/row-reader';
import { fromCell } from '../../runtime/text/copy-text';
import { qualifiedName } from '../../connectors/api/dialect';
import type { RangeReader } from '../../connectors/api/source';
import { TEXT, type Column } from '../../core/column';
import { Sql, sql } from '../../dataset/sql';
import { all, operatorOf, valueOf } from './conditions';
import { type Hop, type Node } from '../plan/node';

/** The roots from one key up to another, which is left out. The first and the last range are open. */
export interface KeyRange {
  readonly from?: Key;
  readonly to?: Key;
}

/** A spec's tables at one moment, and the columns by which its roots are cut. */
export interface RangeScope {
  readonly root: Node;
  readonly key: readonly Column[];
  readonly reader: RangeReader;
}

/** Whether a root's id is the text of its key, so that two keys never give one id. */
export const idIsKey = (key: readonly Column[]): boolean => key.length === 1 && key[0]?.family !== undefined;

/** Reads the whole result of a small query into memory. */
export async function readLines({ root, reader }: RangeScope, query: Sql): Promise<string[]> {
  const chunks: Buffer[] = [];
  for await (const chunk of reader.read(query, { ...root.spec.table, values: [] })) chunks.push(chunk);
  return Buffer.concat(chunks).toString().split('\n').slice(0, -1);
}

export const cellsOf = (line: string): string[] => line.split('\t').map(fromCell);

export const readCells = async (scope: RangeScope, query: Sql): Promise<string[][]> =>
  (await readLines(scope, query)).map(cellsOf);

/** How the root's key compares with `bound`. Without a bound there is no test. Its columns share their operators. */
export function compareKey({ root, key, reader }: RangeScope, sign: '<' | '>' | '>=', bound: Key | undefined): Sql[] {
  if (!bound) return [];
  const own = key.map((column) => valueOf(root.hop, column));
  const given = key.map((column, position) => reader.constant(bound[position] ?? '', column));
  return [sql`(${Sql.join(own)}) ${operatorOf(sign, key[0] as Column)} (${Sql.join(given)})`];
}

/**
 * The bounds as they hold for a table that is joined on the first column of the key. A planner does not carry them
 * across a join, and would look up each root's rows apart. Text is left alone: the two columns may sort differently.
 */
export function carriedBounds(
  { root, key, reader }: RangeScope,
  hop: Hop,
  { from, to }: KeyRange,
): Pick<Hop, 'within' | 'isBounded'> {
  const [first, second] = key;
  if (!first?.family || first.family === 'text' || hop.before?.before) return {};
  const pair = hop.join.find(({ before, own }) => before.name === first.name && own.family === first.family);
  if (!pair || pair.byText || pair.own.kind !== first.kind) return {};
  const test = (sign: string, [text]: Key = []): Sql[] =>
    text === undefined ? [] : [sql`${valueOf(hop, pair.own)} ${Sql.raw(sign)} ${reader.constant(text, first)}`];
  return {
    within: all([...test('>=', from), ...test(second ? '<=' : '<', to)]),
    isBounded: !second && hop.join.length === 1 && !root.hop.where.length && !hop.when.length,
  };
}

export const boundsOf = (scope: RangeScope, { from, to }: KeyRange): Sql[] => [
  ...compareKey(scope, '>=', from),
  ...compareKey(scope, '<', to),
];

/** A test for those roots of a range that have these keys. */
export function keyTest(scope: RangeScope, range: KeyRange, keys: readonly Key[]): Sql {
  const { root, key, reader } = scope;
  const values = key.map((column) => [valueOf(root.hop, column), column] as const);
  if (!key.some((column) => qualifiedName('=', column))) return reader.isAmong(values, keys);
  // IN would not find the operator of this type. So the index finds the range, and the texts choose among its roots.
  const texts = values.map(([value, column]) => [reader.text(value, column), TEXT] as const);
  return all([...boundsOf(scope, range), reader.isAmong(texts, keys)]);
}
