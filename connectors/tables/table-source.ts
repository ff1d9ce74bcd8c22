import type { Task } from '../../core/context';
import type { Model } from '../../core/pipeline/model';
import type { Dataset } from '../../dataset/dataset';
import { requireUnique } from '../../runtime/tables/unique';

/** What a row must meet for a `TableRequest` to return it. */
export type Condition =
  | { readonly column: string; readonly equals: string | boolean }
  /** The column's value is found in a column of another request's rows. */
  | { readonly column: string; readonly foundIn: TableRequest<unknown>; readonly as: string };

/** Some rows of a table: the model's columns, where all the conditions hold. */
export interface TableRequest<Row> {
  readonly table: string;
  readonly model: Model<Row>;
  readonly where?: readonly Condition[];
  /** A column that must tell these rows apart. A join on it would otherwise multiply rows, unseen. */
  readonly key?: string;
}

export type TableRequests = Readonly<Record<string, TableRequest<unknown>>>;

/** The rows that were read for some requests, under the names of the requests. */
export type Tables<Requests extends TableRequests> = {
  readonly [Name in keyof Requests]: Requests[Name] extends TableRequest<infer Row> ? Dataset<Row> : never;
};

/** A place that holds tables. One `read` sees one consistent state, where the source can offer that. */
export interface TableSource {
  read<Requests extends TableRequests>(requests: Requests, task: Task): Promise<Tables<Requests>>;
}

/** A request and all those that its conditions lean on. */
export function withDependencies(request: TableRequest<unknown>): TableRequest<unknown>[] {
  const others = (request.where ?? []).flatMap((condition) =>
    'foundIn' in condition ? withDependencies(condition.foundIn) : [],
  );
  return [...others, request];
}

export async function checkKey<Rows extends Dataset<unknown>>(
  { table, key }: TableRequest<unknown>,
  rows: Rows,
): Promise<Rows> {
  if (key !== undefined) await requireUnique(rows as Dataset<Record<string, unknown>>, key, `the table ${table}`);
  return rows;
}

/** Reads the requests one after another, and names the results as the requests were named. */
export async function readEach<Requests extends TableRequests>(
  requests: Requests,
  read: (request: TableRequest<unknown>) => Promise<unknown>,
): Promise<Tables<Requests>> {
  const tables: [string, unknown][] = [];
  for (const [name, request] of Object.entries(requests)) tables.push([name, await read(request)]);
  return Object.fromEntries(tables) as Tables<Requests>;
}
