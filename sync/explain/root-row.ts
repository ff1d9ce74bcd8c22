// Looks one root up in the source, without the spec's filters, and asks each filter about it.
import { buffer } from 'node:stream/consumers';
import type { Reader } from '../../connectors/api/source';
import { TEXT } from '../../core/column';
import type { Task } from '../../core/context';
import { Sql, sql } from '../../dataset/sql';
import { fromCell } from '../../runtime/text/copy-text';
import { DocumentBuilder } from '../../specs/builder/document-builder';
import { rootWithId } from '../../specs/builder/roots';
import { filesOf, sourceOf, type SpecSourceSettings } from '../../specs/plan/check';
import { mapHops } from '../../specs/plan/node';
import type { IndexSpec } from '../../specs/read/model';
import { all, filterTests, tableOf } from '../../specs/sql/conditions';
import { idOf } from '../../specs/sql/query';

/** A filter of the spec that a root does not pass. */
export interface FailedFilter {
  readonly column: string;
  /** The file and the line of the filter, and what it has found. */
  readonly description: string;
}

export interface RootRow {
  readonly table: string;
  /** The id as the index spells it, which may differ from what was typed. There is none if the table has no such row. */
  readonly id?: string;
  readonly failedFilters: readonly FailedFilter[];
}

async function readRootRow({ root, spec }: DocumentBuilder, id: readonly string[], reader: Reader): Promise<RootRow> {
  const { table, where } = root.hop;
  const unfiltered = rootWithId(id)(mapHops(root, (hop) => ({ ...hop, where: [] })));
  const verdicts = (await filterTests(root.hop, reader)).map((test) =>
    reader.text(sql`(CASE WHEN ${test} THEN 'y' ELSE 'n' END)`, TEXT),
  );
  const cells = [idOf(root, reader, spec.format), ...verdicts].map((cell, at) => sql`${cell} AS ${Sql.raw(`c${at}`)}`);
  const query = sql`SELECT ${Sql.join(cells)} FROM ${tableOf(root.hop)} WHERE ${all(await filterTests(unfiltered.hop, reader))}`;
  const text = (await buffer(reader.read(query, { ...spec.root.table, values: [] }))).toString();
  const rows = text
    .split('\n')
    .slice(0, -1)
    .map((line) => line.split('\t').map(fromCell));
  // A key of a view or a file may repeat, and then a row that passes the filters is the one that counts.
  const [found, ...passes] = rows.find((row) => !row.slice(1).includes('n')) ?? rows[0] ?? [];
  const failedFilters = where
    .filter((_, position) => passes[position] === 'n')
    .map(({ column, at }) => ({
      column: column.name,
      description: at.describe(`the filter on "${column.name}" leaves it out.`),
    }));
  return { table: table.name, id: found, failedFilters };
}

export async function findRootRow(
  task: Task,
  spec: IndexSpec,
  id: readonly string[],
  settings: SpecSourceSettings,
): Promise<RootRow> {
  const builder = await DocumentBuilder.compile(task, spec, settings);
  const { table } = builder.root.hop;
  const database = sourceOf(spec, settings);
  const source = table.dialect === database.dialect ? database : filesOf(settings);
  return source.snapshot(task, [table], (reader) => readRootRow(builder, id, reader));
}
