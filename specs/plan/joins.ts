import { stringify } from 'yaml';
import type { HopSpec, IndexSpec } from '../read/model';
import { columnOf } from '../../connectors/api/catalog';
import type { Dialect } from '../../connectors/api/dialect';
import type { SourceCatalog, Table, TableColumn } from '../../connectors/api/source';
import type { Column } from '../../core/column';
import type { JoinPair } from './node';

export type KeyedTable = Pick<Table, 'id' | 'uniqueKeys' | 'foreignKeys'>;

/** A join, as the columns of the previous table and the columns of this table that they equal. */
export interface Join {
  readonly before: readonly string[];
  readonly own: readonly string[];
}

export const isUnique = ({ uniqueKeys }: KeyedTable, columns: readonly string[]): boolean =>
  uniqueKeys.some((key) => key.every((name) => columns.includes(name)));

export const pairsOf = ({ before, own }: Join): Map<string, string> =>
  new Map(before.map((name, position) => [name, own[position] ?? '']));

/** Lists the joins that foreign keys suggest. Keys on partitions count only if the tables themselves have none. */
export function joinsBetween(before: KeyedTable, own: KeyedTable, many: boolean): Join[] {
  const declared = (table: KeyedTable): KeyedTable => ({
    ...table,
    foreignKeys: table.foreignKeys.filter((key) => !key.onPartitions),
  });
  const joins = joinsByKeys(declared(before), declared(own), many);
  return joins.length ? joins : joinsByKeys(before, own, many);
}

/** Lists the joins along foreign keys in either direction. `many` decides which way a self-reference is read. */
function joinsByKeys(before: KeyedTable, own: KeyedTable, many: boolean): Join[] {
  const outward = before.foreignKeys
    .filter(({ target }) => target === own.id)
    .map((key) => ({ before: key.columns, own: key.targetColumns }));
  const inward = own.foreignKeys
    .filter(({ target }) => target === before.id)
    .map((key) => ({ before: key.targetColumns, own: key.columns }));
  const fitting = many ? inward : [...outward, ...inward.filter((join) => isUnique(own, join.own))];
  const joins = fitting.length ? fitting : [...outward, ...inward];
  return [...new Map(joins.map((join) => [JSON.stringify(join), join])).values()];
}

export interface JoinRequest {
  readonly many: boolean;
  readonly format: IndexSpec['format'];
  readonly isLink?: boolean;
  /** The columns by which a link table was entered. They cannot also be the ones that lead out of it. */
  readonly used?: readonly string[];
}

const inline = (value: unknown): string => stringify(value, { collectionStyle: 'flow', lineWidth: 0 }).trim();

/** Tells the reader to choose a join, in words that can be pasted into the spec. */
function adviseOnJoin(
  lead: string,
  joins: readonly Join[],
  table: string,
  { format, isLink, used }: JoinRequest,
): string {
  if (format === 'pgsync' && (isLink ?? used)) return 'PGSync cannot name the columns of a through table; a spec can.';
  const written = joins.map((join) => {
    if (format === 'pgsync') return `"foreign_key": ${JSON.stringify({ parent: join.before, child: join.own })}`;
    return isLink ? `through: ${inline({ table, join: pairsOf(join) })}` : `join: ${inline(pairsOf(join))}`;
  });
  return [lead, ...written].join('\n  ');
}

function columnPairs(spec: HopSpec, before: Table, own: Table, wanted: JoinRequest): [Column, Column][] {
  if (spec.join) return spec.join.map(([left, right]) => [columnOf(before, left), columnOf(own, right)]);
  const { at, name } = spec.table;
  const joins = joinsBetween(before, own, wanted.many).filter(
    (join) => join.before.join('\0') !== wanted.used?.join('\0'),
  );
  const [only, second] = joins;
  const tables = `${before.name} and ${own.name}`;
  if (!only) {
    const example = { before: [`column of ${before.name}`], own: [`column of ${own.name}`] };
    throw at.error(`no foreign key joins ${tables}.`, adviseOnJoin('Name the columns:', [example], name, wanted));
  }
  if (second) {
    throw at.error(
      `${tables} can be joined in ${joins.length} ways.`,
      adviseOnJoin('Write one of:', joins, name, wanted),
    );
  }
  return [...pairsOf(only)].map(([left, right]) => [
    columnOf(before, { name: left, at }),
    columnOf(own, { name: right, at }),
  ]);
}

/**
 * Decides how two columns are compared. `typed` is the dialect of both tables, if they share one that knows its types.
 */
async function pairOf(
  left: TableColumn,
  right: TableColumn,
  catalog: SourceCatalog,
  typed?: Dialect,
): Promise<JoinPair> {
  const [before, own] = [left.column, right.column];
  const isList = (column: Column): boolean => column.isArray === true || typed?.holdsJson(column) === true;
  // If both columns are lists, they are compared as wholes and neither is unnested.
  const list = isList(before) === isList(own) ? undefined : isList(before) ? 'before' : 'own';
  if (!typed || (before.family !== undefined && before.family === own.family)) return { before, own, list };
  const ofElements = list !== undefined;
  const match = await catalog.matchKeys?.(left, right, ofElements);
  const isComparable = match !== undefined || (await catalog.hasEquality?.(before, own, ofElements));
  return { before, own, list, match, byText: !isComparable };
}

export async function joinOf(
  spec: HopSpec,
  before: Table,
  own: Table,
  wanted: JoinRequest,
  catalog: SourceCatalog,
): Promise<JoinPair[]> {
  const typed = before.dialect === own.dialect && !own.dialect.untyped ? own.dialect : undefined;
  const pairs: JoinPair[] = [];
  for (const [left, right] of columnPairs(spec, before, own, wanted)) {
    pairs.push(await pairOf({ table: before, column: left }, { table: own, column: right }, catalog, typed));
  }
  const [list, second] = pairs.filter((pair) => pair.list);
  if (second) throw spec.table.at.error('a join can follow only one array.', 'Unnest the others in a view.');
  if (list?.list === 'before' && before.dialect !== own.dialect) {
    const { name } = before.dialect.untyped ? own.dialect : before.dialect;
    const problem = `the array "${list.before.name}" cannot lead from a file to ${name}, or back.`;
    throw spec.table.at.error(problem, 'Put both tables in one place, or give each element a row of its own.');
  }
  return pairs;
}
