import { columnsOf, type DemoValue, type DemoRow, type DemoTableName } from './tables';

const CHUNK_CHARACTERS = 1 << 16;

/** As PostgreSQL writes it: null is nothing, and the empty string is quoted. */
function csvCell(cell: DemoValue | undefined): string {
  if (cell === null || cell === undefined) return '';
  if (typeof cell === 'boolean') return cell ? 't' : 'f';
  const text = Array.isArray(cell) ? `{${cell.map(arrayElement).join(',')}}` : String(cell);
  return /^$|^\\\.$|[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function arrayElement(text: string): string {
  return /^$|^null$|[\s"\\{},]/i.test(text) ? `"${text.replace(/["\\]/g, '\\$&')}"` : text;
}

/** A line for each item, gathered into chunks that are worth a write. */
export function* lines<T>(items: readonly T[], toLine: (item: T) => string): Generator<string> {
  let chunk = '';
  for (const item of items) {
    chunk += `${toLine(item)}\n`;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = '';
  }
  if (chunk) yield chunk;
}

export function* csv(table: DemoTableName, rows: readonly DemoRow[]): Generator<string> {
  const names = columnsOf(table).map(({ name }) => name);
  yield `${names.join(',')}\n`;
  yield* lines(rows, (row) => names.map((name) => csvCell(row[name])).join(','));
}
