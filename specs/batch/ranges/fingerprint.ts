// What the catalogue contributes to a spec's documents. The digests of their rows cover the rest.
import { createHash } from 'node:crypto';
import type { Ranges, Reader, TableColumn } from '../../../connectors/api/source';
import type { Column } from '../../../core/column';
import type { Task } from '../../../core/context';
import { bottomUp, hopsOf, type Cell, type Node } from '../../plan/node';

export const hashOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);

/** Changes with the joins, and with the names and types of the columns that are read. */
export const shapeOf = (root: Node): string =>
  hashOf([
    hopsOf(root).map(({ table, join }) => [table.name, join]),
    bottomUp(root).map(({ key, order, cells }) => [
      key,
      order,
      cells.map(({ column, searchType }) => [column, searchType]),
    ]),
  ]);

function columnsOf(root: Node, ofNode: (node: Node) => Column[]): TableColumn[] {
  return bottomUp(root).flatMap((node) => ofNode(node).map((column) => ({ table: node.hop.table, column })));
}

/** A digest is made from a value's text, so it sees every change to a value that is written as that text. */
const isWrittenAsText = ({ column, searchType }: Cell): boolean =>
  !searchType && (column.kind === 'text' || column.kind === 'other');

/**
 * Changes with each definition that can alter a document and leave its digest as it was, such as the name of a composite
 * type's attribute, or the order of an enum's labels. A new label of an enum that is only shown does not count.
 */
export async function fingerprintBeyondDigests(root: Node, reader: Reader): Promise<string | undefined> {
  const columns = columnsOf(root, ({ spec, key, order, cells }) => [
    ...key,
    ...[...order, ...cells.filter((cell) => spec.aggregate ?? !isWrittenAsText(cell))].map(({ column }) => column),
  ]);
  return reader.fingerprint?.(columns);
}

/** The columns whose types a user may have defined. No lock on their tables keeps such a type from being altered. */
function alterableColumns(root: Node): TableColumn[] {
  const read = columnsOf(root, ({ key, order, cells }) => [
    ...key,
    ...[...order, ...cells].map(({ column }) => column),
  ]);
  const filtered = hopsOf(root).flatMap(({ table, before, where, when }) => [
    ...where.map(({ column }) => ({ table, column })),
    ...(before ? when.map(({ column }) => ({ table: before.table, column })) : []),
  ]);
  return [...read, ...filtered].filter(({ column }) => column.isUserDefined);
}

/** Changes with the user's own types, if the spec reads any. All the ranges of a release must see the same. */
export async function fingerprintOfTypes(root: Node, reader: Reader): Promise<string | undefined> {
  const columns = alterableColumns(root);
  return columns.length ? reader.fingerprint?.(columns) : undefined;
}

/** A snapshot shows the catalogue as it was, yet its values are written by the types as they are. So this takes a new one. */
export async function haveTypesChanged(task: Task, ranges: Ranges, root: Node, fingerprint: string): Promise<boolean> {
  return (await ranges.read(task, [], undefined, (reader) => fingerprintOfTypes(root, reader))) !== fingerprint;
}
