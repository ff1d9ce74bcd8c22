import { nameKey } from '../names';
import type { TableOptions } from '../options';
import { filled, isBlank, isMarkedNote } from './row-kinds';
import type { TextRow } from '../formats/split-rows';

/** How many rows, blank ones aside, are searched for the header. */
export const HEAD_ROWS = 100;

/** Where the table is among a file's rows. */
export interface FileLayout {
  /** The column names, one for each field of a data row. */
  readonly names: readonly string[];
  readonly header: TextRow | undefined;
  /** The first rows below the header. */
  readonly body: readonly TextRow[];
  /** Set if no row may be taken for a title, a note, a total or a repeated header. */
  readonly isLiteral?: boolean;
}

export function countNames(row: TextRow | undefined, names: readonly string[]): number {
  const keys = new Set(row?.cells.map(nameKey));
  return names.filter((name) => keys.has(nameKey(name))).length;
}

/** The row with the most of `names`, if it has at least `least` of them. */
function headerByNames(rows: readonly TextRow[], names: readonly string[], least: number): TextRow | undefined {
  let best: { row: TextRow; matches: number } | undefined;
  for (const [at, row] of rows.entries()) {
    const matches = countNames(row, names);
    if (matches < least) continue;
    // A single match below an equally full row is probably a value that happens to spell a column's name.
    const above = rows[at - 1];
    if (matches === 1 && above && filled(above).length >= filled(row).length) continue;
    const replacesTitle = matches === best?.matches && filled(best.row).length === 1 && filled(row).length > 1;
    if (!best || matches > best.matches || replacesTitle) best = { row, matches };
    if (matches > 1 && matches === names.length) break;
  }
  return best?.row;
}

/** Finds the first row that is not a title. A title is a lone phrase, or narrow rows with a blank row below them. */
function headerByShape(rows: readonly TextRow[]): TextRow | undefined {
  const widths = rows.map((row) => filled(row).length);
  const isTitle = (row: TextRow, at: number): boolean => {
    const width = filled(row).length;
    const widest = Math.max(...widths.slice(at + 1));
    if (width >= widest) return false;
    if (isMarkedNote(row) || /^#[# ]/.test(row.cells[0] ?? '')) return true;
    if (width === 1 && (row.cells.length > 2 || /\S\s+\S/.test(row.cells[0] ?? ''))) return true;
    const gap = widths.indexOf(0, at);
    const below = widths.slice(gap).find(Boolean) ?? 0;
    return gap > 0 && widths.slice(at, gap).every((above) => above <= 2 && above < below);
  };
  return rows.find((row, at) => !isBlank(row) && !isTitle(row, at));
}

/** The header's column names, in the spelling of `columns` where the two differ only in spelling. */
function namesOf(header: TextRow, columns: readonly string[] = []): string[] {
  const written = header.cells.map((cell) => cell?.trim().normalize() ?? '');
  const given = written.map((name) => columns.find((column) => nameKey(column) === nameKey(name)));
  const inOrder = given.length === columns.length && given.every((name, at) => !name || name === columns[at]);
  return inOrder ? [...columns] : written.map((name, at) => given[at] ?? name);
}

/**
 * Fits the names to the data's width. Some programs end data rows with a delimiter but not the header, or the reverse.
 */
function fitToBody(names: readonly string[], body: readonly TextRow[]): readonly string[] {
  const width = body[0]?.cells.length ?? names.length;
  const alike = body.filter(({ cells }) => cells.length === width);
  const onlyPadding =
    !names.slice(width).some(Boolean) && !alike.some((row) => row.cells.slice(names.length).some(Boolean));
  if (!onlyPadding || alike.length <= body.length / 2) return names;
  return Array.from({ length: width }, (_, at) => names[at] ?? '');
}

/** Finds the header. Declared types decide only where the rows' shape misleads, as below a row of group names. */
function headerOf(rows: readonly TextRow[], { columns, expect = [], types }: TableOptions): TextRow | undefined {
  if (columns) return headerByNames(rows, columns, Math.floor(columns.length / 2) + 1);
  const expected = headerByNames(rows, expect, 1);
  if (expected) return expected;
  const [shaped, declared] = [headerByShape(rows), [...(types?.keys() ?? [])]];
  return headerByNames(rows, declared, countNames(shaped, declared) + 1) ?? shaped;
}

export function findLayout(rows: readonly TextRow[], options: TableOptions): FileLayout {
  const header = headerOf(rows, options);
  const body = rows.filter((row) => row.line > (header?.line ?? 0) && !isBlank(row));
  const names = header ? namesOf(header, options.columns) : (options.columns ?? []);
  return { names: fitToBody(names, body), header, body };
}

/** Takes the first row for the header. If `columns` are given, it does so only if that row holds them all. */
export function literalLayout(rows: readonly TextRow[], { columns }: TableOptions): FileLayout {
  const first = rows.find((row) => !isBlank(row));
  const header = !columns || countNames(first, columns) === columns.length ? first : undefined;
  const body = rows.filter((row) => row.line > (header?.line ?? 0));
  return { names: header ? namesOf(header, columns) : (columns ?? []), header, body, isLiteral: true };
}
