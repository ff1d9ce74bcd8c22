// A filter's value such as `now` means a different time in each transaction, so reads that belong together first
// replace it with a fixed time.
import type { Reader } from '../../connectors/api/source';
import type { Column } from '../../core/column';
import { hopsOf, mapHops, type Node } from '../plan/node';
import type { Filter } from '../read/model';

/** A value that the source reads from its clock, and what it stood for at one moment. */
export interface ClockReading {
  readonly type: string;
  readonly written: string;
  readonly fixed: string;
}

/** Lists the filters on the root's source that could hold a time, which a `like` pattern never does. */
export function comparingFilters(root: Node): Filter<Column>[] {
  const { dialect } = root.hop.table;
  return hopsOf(root)
    .flatMap(({ table, before, where, when }) => [
      ...(table.dialect === dialect ? where : []),
      ...(before?.table.dialect === dialect ? when : []),
    ])
    .filter(({ operator }) => operator !== 'like');
}

/** Reads what each of a filter's clock-dependent values stands for in the reader's transaction. */
export async function readClock({ column, values, at }: Filter<Column>, reader: Reader): Promise<ClockReading[]> {
  const readings: ClockReading[] = [];
  for (const written of values.filter((value) => value !== null)) {
    const fixed = await reader.clockValue?.(written, column, at);
    if (fixed !== undefined) readings.push({ type: column.type, written, fixed });
  }
  return readings;
}

/** The same tree, with fixed values in place of those that depend on the clock. */
export function atMoment(root: Node, readings: readonly ClockReading[]): Node {
  function fix(filter: Filter<Column>): Filter<Column> {
    if (filter.operator === 'like') return filter;
    const own = readings.filter(({ type }) => type === filter.column.type);
    const values = filter.values.map((value) => own.find(({ written }) => written === value)?.fixed ?? value);
    return { ...filter, values };
  }
  return mapHops(root, (hop) => ({ ...hop, where: hop.where.map(fix), when: hop.when.map(fix) }));
}
