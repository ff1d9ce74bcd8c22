import type { CatalogTable } from '../../connectors/api/catalog';
import { isUnique } from '../plan/joins';
import type { Column } from '../../core/column';

const BOOKKEEPING = /creat|updat|insert|modif|chang|add|delet/i;
const SOFT_DELETE = /^(deleted|discarded|removed)_?(at|on)?$/i;

/**
 * Whether a table only links two others, by the columns `keys`. It may also have timestamps, and an id of its own
 * unless its rows look like events, such as loans.
 */
export function isLink(table: CatalogTable, columns: readonly Column[], keys: readonly string[]): boolean {
  const others = columns.filter(({ name }) => !keys.includes(name));
  const times = others.filter(({ kind, name }) => kind === 'timestamp' || (kind === 'date' && BOOKKEEPING.test(name)));
  const [id, second] = others.filter((column) => !times.includes(column));
  if (second || times.some(({ name }) => table.primaryKey.includes(name))) return false;
  if (!id) return true;
  const isOwnId = table.primaryKey.join() === id.name && (id.kind === 'integer' || id.type === 'uuid');
  return isOwnId && (isUnique(table, keys) || times.every(({ name }) => BOOKKEEPING.test(name)));
}

/** The columns of a link table that mark a link as removed. */
export const softDeletes = (columns: readonly Column[]): string[] =>
  columns.filter(({ kind, name }) => /^(date|timestamp)$/.test(kind) && SOFT_DELETE.test(name)).map(({ name }) => name);
