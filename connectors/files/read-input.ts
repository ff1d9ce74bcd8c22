import { z } from 'zod';
import type { Task } from '../../core/context';
import type { Model } from '../../core/pipeline/model';
import type { Partitions } from '../../core/pipeline/partitions';
import { parts, processor, type Processor } from '../../core/pipeline/processor';
import type { Dataset } from '../../dataset/dataset';
import { fileSettings, findFiles, readTable, type ReadOptions, type TableOptions, type TableRows } from '.';
import { duckdb } from '../../runtime/duckdb';
import { readFiles, reportingSkips } from './folder-tables';
import { storeTable } from '../../runtime/tables/stored-table';
import type { RowPartition, Rows } from '../../processors/rows';

const inputSettings = z.object({
  input: z
    .array(z.string().min(1))
    .min(1)
    .meta({ description: 'files, folders or globs', placeholder: 'PATH', path: true }),
  ...fileSettings,
});

/** One file of `--input`. Both ways to read it obey the file settings, and count the rows that they skip. */
export interface InputFile {
  readonly path: string;
  /** The file's position in the order of `--input`, counted from 0. */
  readonly position: number;
  rows<T>(model: Model<T>, options?: ReadOptions): Promise<Dataset<T>>;
  table(options?: TableOptions): Promise<TableRows>;
}

export interface InputReader<T, Schema extends z.ZodObject> {
  /** Settings besides `--input` and the file settings. */
  readonly settings?: Schema;
  readonly read: (file: InputFile, task: Task, settings: z.output<Schema>) => Promise<Dataset<T>>;
}

type InputProcessor<T> = Processor<undefined, Rows<T>, string, RowPartition<T>>;

/** The inputs keep their order, and the files of a folder or a glob are sorted. A file named twice is read once. */
async function findInputFiles(inputs: readonly string[]): Promise<string[]> {
  const found: string[][] = [];
  for (const input of inputs) found.push(await findFiles([input]));
  return [...new Set(found.flat())];
}

function inputFile(path: string, task: Task, given: ReadOptions): InputFile {
  return {
    path,
    position: task.partition,
    rows: (model, options) => readFiles(task, [path], model, { ...options, ...given }),
    table: async (options) => readTable(await task.use(duckdb), path, reportingSkips(task, { ...options, ...given })),
  };
}

/** A processor that stores each file of `--input` as a partition. */
export function inputProcessor<Schema extends z.ZodObject, Stored>(
  settings: Schema | undefined,
  store: (path: string, task: Task, options: ReadOptions, settings: z.output<Schema>) => Promise<Stored>,
): Processor<undefined, Partitions<Stored>, string, Stored> {
  return processor({
    name: 'read-input',
    settings: (settings ?? z.object({})).safeExtend(inputSettings.shape as never),
    inject(_, all) {
      const { input, ...given } = inputSettings.parse(all);
      return parts({
        source: (): Promise<string[]> => findInputFiles(input),
        transform: (path, task): Promise<Stored> => store(path, task, given, all as z.output<Schema>),
        output: ({ partitions }) => partitions,
      });
    },
  });
}

/** Like `readInput`, with your own function from a file to its rows. */
export function readInputWith<T, Schema extends z.ZodObject>({
  settings,
  read,
}: InputReader<T, Schema>): InputProcessor<T> {
  return inputProcessor(settings, async (path, task, options, own): Promise<RowPartition<T>> => {
    const table = await storeTable(task, await read(inputFile(path, task, options), task, own));
    task.count('rows read', table.rows);
    return [table];
  });
}

/** Reads the files of `--input` in parallel, a partition for each. `options` are defaults for the file settings. */
export function readInput<T>(model: Model<T>, options?: ReadOptions): InputProcessor<T>;
/** Without a model every column is read, as text. */
export function readInput(): InputProcessor<Record<string, string | null>>;
export function readInput(model?: Model<unknown>, options?: ReadOptions): unknown {
  return readInputWith({
    read: async (file) => (model ? file.rows(model, options) : (await file.table({ asText: true })).rows),
  });
}
