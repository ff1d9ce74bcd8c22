import type { Task } from '../core/context';
import type { Field, Model } from '../core/pipeline/model';
import { eachPartition } from '../core/pipeline/partitions';
import type { Pipeline } from '../core/pipeline/pipeline';
import { parts, processor } from '../core/pipeline/processor';
import type { Dataset } from '../dataset/dataset';
import type { ColumnHolding, ColumnOf, Scalar } from '../dataset/row-types';
import type { DatasetColumn, DatasetRow } from '../dataset/values/value-type';
import { toJson } from '../runtime/json/encode';
import { writeRecords, type RecordEntry } from '../records/record-writer';
import type { Records } from '../records/records';
import type { Documents } from '../releases/documents';
import { mappingsOf } from '../releases/mappings/derive-mappings';
import { overlay, type IndexDefinition } from '../releases/mappings/mappings';
import { partitionBy } from './partition-by';
import { readColumns, loadRows, loadTables, type Rows } from './rows';

const QUOTED_CHARACTERS = 200;

type IdColumn<T> = ColumnHolding<T, Scalar>;

export interface DocumentOptions<T> {
  /** The column, or columns, that tell the rows apart. */
  readonly id: IdColumn<T> | readonly [IdColumn<T>, ...IdColumn<T>[]];
  /** Mappings and settings for the index. The mappings override those that derive from the columns' types. */
  readonly index?: IndexDefinition;
}

function fieldOf({ name, type }: DatasetColumn): Field {
  if (type.kind === 'list') return { ...fieldOf({ name, type: type.item }), label: 'repeated' };
  if (type.kind === 'struct') return { name, label: 'optional', type: modelOf(type.fields) };
  const isText = type.kind === 'null' || type.kind === 'date' || type.kind === 'native';
  return { name, label: 'optional', type: isText ? 'string' : type.kind };
}

const modelOf = (columns: readonly DatasetColumn[]): Model<unknown> => ({ name: 'Row', fields: columns.map(fieldOf) });

/** Several values are joined by `|`, and escaped so that different ones never give the same id. */
function idOf(values: readonly unknown[]): string {
  const texts = values.map((value) => (typeof value === 'string' ? value : toJson(value).replaceAll('"', '')));
  return (texts.length > 1 ? texts.map((text) => text.replace(/[\\|]/g, '\\$&')) : texts).join('|');
}

async function* readEntries(
  task: Task,
  type: string,
  rows: Dataset<DatasetRow>,
  columns: readonly string[],
): AsyncIterable<RecordEntry<DatasetRow>> {
  let withoutId = 0;
  for await (const batch of rows.sort(...columns).batches()) {
    for (const row of batch) {
      const blank = columns.find((column) => (row[column] ?? '') === '');
      if (blank === undefined) yield [idOf(columns.map((column) => row[column])), row];
      else {
        task.reject(
          `${type}, partition ${task.partition + 1}, row ${++withoutId} of those without an id`,
          `It has no ${blank}, which its id needs. The row is ${toJson(row).slice(0, QUOTED_CHARACTERS)}`,
        );
      }
    }
  }
}

/**
 * Makes a document of each row for `index()`, sorted by id. A row without an id is rejected, and two rows with the same
 * id are an error.
 */
export function toDocuments<T>(
  type: string,
  { id, index }: DocumentOptions<NoInfer<T>>,
): Pipeline<Rows<T>, Documents<{ readonly documents: Records<T> }>> {
  const columns = [id].flat() as string[];
  const write = processor({
    name: 'to-documents',
    inject: () =>
      parts({
        async source(input: Rows<T>, task) {
          const derived = mappingsOf(modelOf(await readColumns(task, await loadTables(task, input))));
          const mappings = overlay(derived, index?.mappings);
          return eachPartition(input).map((partition, at) => ({ partition, mappings: at ? undefined : mappings }));
        },
        async transform({ partition }, task) {
          const rows = (await loadRows(task, partition)) as Dataset<DatasetRow>;
          return {
            documents: (await writeRecords<DatasetRow>(task, readEntries(task, type, rows, columns))) as Records<T>,
          };
        },
        output: ({ items, partitions }) => ({ type, partitions, index: { ...index, mappings: items[0]?.mappings } }),
      }),
  });
  // Partitioning by the id brings rows with the same id into one partition, where they are noticed.
  return partitionBy<T>(columns[0] as ColumnOf<T>).andThen(write);
}
