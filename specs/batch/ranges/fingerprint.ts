// Row digests see changes to rows. These schema fingerprints see the changes to the catalogue that also alter documents.
import { createHash } from 'node:crypto';
import type { Ranges, Reader, TableColumn } from '../../../connectors/api/source';
import type { Task } from '../../../core/context';
import { columnsExcept, type ColumnUse, type Dependency } from '../../builder/dependencies';
import type { DocumentBuilder } from '../../builder/document-builder';

export const hashOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);

/** Changes with the joins, and with the names and types of the columns from which documents are written. */
export const columnFingerprintOf = ({ dependencies }: DocumentBuilder): string =>
  hashOf(
    dependencies.map((dependency) => [
      dependency.hop.table.name,
      dependency.hop.join,
      columnsExcept(dependency, 'where', 'when').map(({ column, purpose, cell }) => [
        column,
        purpose,
        cell?.searchType,
      ]),
    ]),
  );

const chooseColumns = (builder: DocumentBuilder, choose: (dependency: Dependency) => ColumnUse[]): TableColumn[] =>
  builder.dependencies.flatMap((dependency) =>
    choose(dependency).map(({ column }) => ({ table: dependency.hop.table, column })),
  );

/** A digest is made from a value's text, so it sees every change to a value that is written as that text. */
const isWrittenAsText = ({ cell }: ColumnUse, { node }: Dependency): boolean =>
  cell !== undefined && !node?.spec.aggregate && !cell.searchType && ['text', 'other'].includes(cell.column.kind);

/**
 * Changes with each definition that can alter a document and leave its digest as it was, such as the name of a composite
 * type's attribute, or the order of an enum's labels. A new label of an enum that is only shown does not count.
 */
export async function readDefinitionFingerprint(builder: DocumentBuilder, reader: Reader): Promise<string | undefined> {
  const columns = chooseColumns(builder, (dependency) =>
    columnsExcept(dependency, 'join', 'link', 'when', 'where').filter((use) => !isWrittenAsText(use, dependency)),
  );
  return reader.fingerprint?.(columns);
}

/**
 * Changes with the types that a user has defined, if the spec reads any. No lock on a table keeps such a type from being
 * altered, and yet all the ranges of a release must see the same.
 */
export async function readTypeFingerprint(builder: DocumentBuilder, reader: Reader): Promise<string | undefined> {
  const columns = chooseColumns(builder, (dependency) =>
    columnsExcept(dependency, 'join', 'link').filter(({ column }) => column.isUserDefined),
  );
  return columns.length ? reader.fingerprint?.(columns) : undefined;
}

/** A snapshot shows the catalogue as it was, yet its values are written by the types as they are. So this takes a new one. */
export async function haveTypesChanged(
  task: Task,
  ranges: Ranges,
  builder: DocumentBuilder,
  fingerprint: string,
): Promise<boolean> {
  return (await ranges.read(task, [], undefined, (reader) => readTypeFingerprint(builder, reader))) !== fingerprint;
}
