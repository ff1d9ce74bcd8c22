import { z } from 'zod';
import { TerminalError } from '../core/errors';
import { figure } from '../core/text/format';

export const jsonOption = { json: z.boolean().default(false).describe('print the result as JSON') };

export { figure };

/** The failure of a command whose result, on standard output, tells of it. */
export class AlreadyPrinted extends TerminalError {}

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
