import { stringify } from 'yaml';
import type { HopSpec, IndexSpec } from '../spec/model';
import { columnOf, type Table } from '../tables/table';
import type { Pair } from './node';

export type Keyed = Pick<Table, 'id' | 'uniqueKeys' | 'foreignKeys'>;

/** The columns of the table before, and those that they meet. */
export interface Join {
  readonly before: readonly string[];
  readonly own: readonly string[];
}

export const isUnique = ({ uniqueKeys }: Keyed, columns: readonly string[]): boolean =>
  uniqueKeys.some((key) => key.every((name) => columns.includes(name)));

export const pairsOf = ({ before, own }: Join): Map<string, string> =>
  new Map(before.map((name, position) => [name, own[position] ?? '']));

/** The foreign keys that could be meant. Whether one row or many are wanted says which way a self-reference is read. */
export function joinsBetween(before: Keyed, own: Keyed, many: boolean): Join[] {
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

function written(join: Join, format: IndexSpec['format']): string {
  if (format === 'pgsync') return `"foreign_key": ${JSON.stringify({ parent: join.before, child: join.own })}`;
  return `join: ${stringify(pairsOf(join), { collectionStyle: 'flow', lineWidth: 0 }).trim()}`;
}

interface Wanted {
  readonly many: boolean;
  readonly format: IndexSpec['format'];
  /** The columns by which a link table was entered, and which cannot lead out of it too. */
  readonly used?: readonly string[];
}

export function joinOf(spec: HopSpec, before: Table, own: Table, { many, format, used }: Wanted): Pair[] {
  if (spec.join) return spec.join.map(([left, right]) => [columnOf(before, left), columnOf(own, right)]);
  const { at } = spec.table;
  const joins = joinsBetween(before, own, many).filter((join) => join.before.join('\0') !== used?.join('\0'));
  const [only, second] = joins;
  if (!only) {
    const example = written({ before: [`COLUMN_OF_${before.name}`], own: [`COLUMN_OF_${own.name}`] }, format);
    throw at.error(`no foreign key joins ${before.name} and ${own.name}.`, `Name the columns: ${example}`);
  }
  if (second) {
    const choices = joins.map((join) => `\n  ${written(join, format)}`).join('');
    throw at.error(`${before.name} and ${own.name} can be joined in ${joins.length} ways.`, `Add one of:${choices}`);
  }
  return [...pairsOf(only)].map(([left, right]) => [
    columnOf(before, { name: left, at }),
    columnOf(own, { name: right, at }),
  ]);
}
