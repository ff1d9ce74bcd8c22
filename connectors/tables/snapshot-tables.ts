// A `TableSource` for any `Source`. It needs only the catalogue and the reader, which every source has.
import { rm } from 'node:fs/promises';
import type { Task } from '../../core/context';
import { TerminalError, UsageError } from '../../core/errors';
import type { Dataset } from '../../dataset/dataset';
import { duckdb } from '../../runtime/duckdb';
import type { Location } from '../api/catalog';
import type { Reader, Source, Table } from '../api/source';
import { reportingSkips } from '../files/folder-tables';
import { readCopy, type Copied } from '../files/read-copy';
import { bindRequest, type BoundRequest, type OpenedTables } from './bind-request';
import { requestQuery } from './request-sql';
import { checkKey, readEach, withDependencies, type TableRequest, type TableSource } from './table-source';
import { writeCsv } from './write-csv';

type AnyRequest = TableRequest<unknown>;

/** What a source throws where it would blame a line of a spec. */
class RequestError extends UsageError {}

const IN_REQUEST: Location = { error: (problem, nextStep) => new RequestError(problem, nextStep) };

/** Every table source reports a missing table as a `TerminalError`, since the command itself is not wrong. */
function rethrowAsTerminal(error: unknown): never {
  if (!(error instanceof RequestError)) throw error;
  throw new TerminalError(error.problem.charAt(0).toUpperCase() + error.problem.slice(1), error.nextStep);
}

const originOf = ({ table }: AnyRequest): string => `table ${table}`;

function openTables(source: Source, requests: readonly AnyRequest[], task: Task): Promise<OpenedTables> {
  const names = new Set(requests.flatMap(withDependencies).map(({ table }) => table));
  return source.catalog(task, async (catalog) => {
    const tables = new Map<string, Table>();
    for (const name of names) tables.set(name, await catalog.open({ name, at: IN_REQUEST }));
    return tables;
  });
}

async function copyRows(reader: Reader, request: AnyRequest, bound: BoundRequest, task: Task): Promise<Copied> {
  const path = (await task.use(duckdb)).scratchPath('.csv');
  const values = bound.columns.filter((column) => column !== undefined);
  const query = await requestQuery(bound, values, reader, IN_REQUEST);
  const chunks = reader.read(query, { name: request.table, at: IN_REQUEST, values });
  const target = { path, origin: originOf(request), fields: request.model.fields, columns: bound.columns };
  return writeCsv(chunks, target, task.signal);
}

/** Copies the rows of all the requests to disk, so that the snapshot can end before their values are checked. */
async function copyAll(source: Source, requests: readonly AnyRequest[], task: Task): Promise<Map<AnyRequest, Copied>> {
  const tables = await openTables(source, requests, task);
  const bound = new Map(requests.map((request) => [request, bindRequest(request, tables)]));
  return source.snapshot(task, [...tables.values()], async (reader) => {
    const copies = new Map<AnyRequest, Copied>();
    for (const [request, names] of bound) copies.set(request, await copyRows(reader, request, names, task));
    return copies;
  });
}

/** Reads all the requests from one snapshot. The source applies the conditions, so other rows never leave it. */
export function snapshotTables(source: Source): TableSource {
  return {
    async read(requests, task) {
      const session = await task.use(duckdb);
      const copies = await copyAll(source, Object.values(requests), task).catch(rethrowAsTerminal);
      const checked = new Map<AnyRequest, Dataset<unknown>>();
      for (const [request, copy] of copies) {
        const rows = await readCopy(session, copy, request.model, originOf(request), reportingSkips(task));
        await rm(copy.path);
        checked.set(request, await checkKey(request, rows));
      }
      return readEach(requests, (request) => Promise.resolve(checked.get(request)));
    },
  };
}
