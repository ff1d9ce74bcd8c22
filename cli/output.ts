import { z } from 'zod';

export const jsonOption = { json: z.boolean().default(false).describe('print the result as JSON') };

export const figure = (amount: number): string => amount.toLocaleString('en-US');

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** Aligned columns, with numbers to the right. */
export function table(rows: readonly (readonly (string | number)[])[]): string {
  const text = (cell: string | number = ''): string => (typeof cell === 'number' ? figure(cell) : cell);
  const width = (column: number): number => Math.max(...rows.map((row) => text(row[column]).length));
  const isNumeric = (column: number): boolean => rows.some((row) => typeof row[column] === 'number');
  const columns = (rows[0] ?? []).map((_, column) => ({ width: width(column), right: isNumeric(column) }));
  return rows
    .map((row) =>
      columns
        .map(({ width, right }, column) => text(row[column])[right ? 'padStart' : 'padEnd'](width))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
