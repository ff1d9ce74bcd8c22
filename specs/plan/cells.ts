import type { Faults } from '../read/faults';
import type { Name, NodeSpec } from '../read/model';
import { columnOf } from '../../connectors/api/catalog';
import type { Table } from '../../connectors/api/source';
import type { Column, Kind } from '../../core/column';
import type { Cell } from './node';

const JSON_OPERATOR = /(->>?|#>>?)/;
const NUMBERS: readonly Kind[] = ['integer', 'decimal', 'float'];
export const COUNT: Column = { name: '', kind: 'integer', type: 'bigint' };

/** Resolves a column's name, or a JSON path into one. The path `info->tags->0` gives the field `info_tags_0`. */
function cellOf(table: Table, field: Name): Cell {
  const [name = '', ...tokens] = field.name.split(JSON_OPERATOR);
  if (!tokens.length || table.columns.some((column) => column.name === field.name)) {
    return { field, column: columnOf(table, field) };
  }
  const column = columnOf(table, { ...field, name });
  if (!table.dialect.holdsJson(column)) {
    throw field.at.error(`"${name}" does not hold JSON.`, 'Remove the path after it.');
  }
  const path = tokens.flatMap((token, at) => (at % 2 ? [] : [[token, tokens[at + 1] ?? ''] as const]));
  return {
    field: { ...field, name: [name, ...path.map(([, key]) => key.replace(/[{}]/g, ''))].join('_') },
    column: {
      ...column,
      isArray: false,
      kind: path.at(-1)?.[0].endsWith('>>') ? 'text' : column.kind === 'json' ? 'json' : 'object',
    },
    path,
  };
}

function aggregateCell(table: Table, field: Name, { name, column: given }: NonNullable<NodeSpec['aggregate']>): Cell {
  if (!given) return { field, column: COUNT };
  const column = columnOf(table, given);
  if (name === 'count') return { field, column: { ...COUNT, name: column.name } };
  if (name === 'min' || name === 'max') return { field, column };
  if (table.dialect.untyped && !NUMBERS.includes(column.kind)) {
    throw given.at.error(`"${column.name}" is not a number.`, 'Declare it under "types", as integer or decimal.');
  }
  // A mean has a fraction, and a sum of bigints may outgrow one.
  const widens = column.kind === 'integer' && (name === 'mean' || /^bigint( unsigned)?$/.test(column.type));
  return { field, column: widens ? { ...column, kind: 'decimal' } : column };
}

function chosenCells(table: Table, spec: NodeSpec): Cell[] {
  const excluded = (spec.exclude ?? []).map((name) => columnOf(table, name).name);
  const chosen = spec.columns ?? table.columns.map(({ name }) => ({ name, at: spec.table.at }));
  const kept = chosen.filter(({ name }) => !excluded.includes(name)).slice(0, spec.firstColumnOnly ? 1 : undefined);
  for (const [column] of spec.rename ?? []) {
    if (kept.some(({ name }) => name === column.name)) continue;
    throw column.at.error(`"${columnOf(table, column).name}" is renamed but not kept.`, 'Add it to "columns".');
  }
  return kept.map((given) => {
    const cell = cellOf(table, given);
    const [column, name] = spec.rename?.find(([old]) => old.name === given.name) ?? [];
    return column && name ? { ...cell, field: { name, at: column.at } } : cell;
  });
}

/** Reports every unknown name in a node's `columns` and `exclude`, whereas `cellsOf` stops at the first. */
export async function checkColumns(table: Table, spec: NodeSpec, faults: Faults): Promise<void> {
  const read = (spec.columns ?? []).slice(0, spec.firstColumnOnly ? 1 : undefined);
  for (const name of [...read, ...(spec.exclude ?? [])]) await faults.attempt(() => cellOf(table, name));
}

/** The values that a node reads from each row. */
export function cellsOf(table: Table, spec: NodeSpec, lastWins: boolean): Cell[] {
  if (spec.aggregate) return [aggregateCell(table, spec.field, spec.aggregate)];
  const ancestors = (spec.ancestors ?? []).map(({ column, ...rest }) => ({ ...rest, column: columnOf(table, column) }));
  const relations = spec.relations.map(({ field }) => field);
  // A relation takes the place of the column of its name, which is mostly the foreign key.
  const givesWay = ({ field, column }: Cell): boolean =>
    (lastWins || (!spec.columns && field.name === column.name)) && relations.some(({ name }) => name === field.name);
  const chosen = chosenCells(table, spec).filter((cell) => !givesWay(cell));
  const cells = [
    ...(lastWins ? new Map(chosen.map((cell) => [cell.field.name, cell])).values() : chosen),
    ...ancestors,
  ];
  const taken = new Set<string>();
  for (const { name, at } of [...cells.map(({ field }) => field), ...relations]) {
    if (taken.has(name)) throw at.error(`two fields are named "${name}".`, 'Rename or remove one.');
    taken.add(name);
  }
  return cells;
}
