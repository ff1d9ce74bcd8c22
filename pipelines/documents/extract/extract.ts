import { UsageError, z, type Task } from '../../../index';
import { Catalog, fileSettings, inSnapshot, POSTGRES_URL } from '../../../toolkit';
import { bind, type OpenTable } from '../plan/bind';
import { bottomUp, type Node } from '../plan/node';
import type { IndexSpec } from '../spec/model';
import { filesEngine, fileTable } from '../tables/files';
import { postgresEngine, postgresTable } from '../tables/postgres';
import type { Engine, Table } from '../tables/table';
import { queryOf } from './query';
import { spool, type Spool } from './spool';

export const sourceSettings = z.object({
  source: z
    .string()
    .refine((source) => POSTGRES_URL.test(source) || !source.includes('://'), 'expected a postgres:// URL or a folder')
    .optional()
    .meta({
      description: "where the spec's tables are: PostgreSQL, or a folder",
      placeholder: 'URL|FOLDER',
      path: true,
    }),
  ...fileSettings,
});

export type SourceSettings = z.output<typeof sourceSettings>;

export interface Extracted {
  readonly root: Node;
  readonly spoolOf: (node: Node) => Spool;
}

function urlFor({ database }: IndexSpec, source: string): string {
  if (!database) return source;
  if (!URL.canParse(source)) throw new UsageError('--source is not a valid URL.', 'Write postgres://HOST/DATABASE.');
  const url = new URL(source);
  const named = decodeURIComponent(url.pathname.slice(1));
  return database(named) === named
    ? source
    : Object.assign(url, { pathname: encodeURIComponent(database(named)) }).href;
}

/** Opens each table once, however many roles it has. */
function opener(task: Task, settings: SourceSettings, catalog?: Catalog): OpenTable {
  const opened = new Map<string, Promise<Table>>();
  return (name) => {
    const key = JSON.stringify([name.schema, name.name, name.types?.map(([column, type]) => [column.name, type])]);
    const table =
      opened.get(key) ??
      (catalog && name.path === undefined
        ? postgresTable(catalog, name)
        : fileTable(task, name, settings.source, settings));
    opened.set(key, table);
    return table;
  };
}

/** Reads each node of a spec as a flat table: all of PostgreSQL's from one snapshot. */
export async function extract(
  task: Task,
  spec: IndexSpec,
  settings: SourceSettings,
  id?: readonly string[],
): Promise<Extracted> {
  const url = settings.source && POSTGRES_URL.test(settings.source) ? urlFor(spec, settings.source) : undefined;
  // Tables are locked before the snapshot is taken, so their names are settled in a transaction of their own.
  const root = await (url
    ? inSnapshot(task, url, [], async (snapshot) =>
        bind(spec, opener(task, settings, await Catalog.read(snapshot)), id),
      )
    : bind(spec, opener(task, settings), id));
  const nodesIn = (engine: Table['engine']): Node[] => bottomUp(root).filter(({ hop }) => hop.table.engine === engine);
  const spools = new Map<Node, Spool>();

  async function read(nodes: readonly Node[], engine: Engine): Promise<void> {
    let arriving: Promise<unknown> = Promise.resolve();
    try {
      for (const node of nodes) {
        const collect = await spool(task, node, engine.read(await queryOf(node, engine, spec.format), node.spec.table));
        // DuckDB takes in one table's keys while the next table is read.
        await arriving;
        arriving = collect().then((arrived) => spools.set(node, arrived));
        arriving.catch(() => undefined);
      }
    } finally {
      await arriving;
    }
  }

  if (url) {
    const nodes = nodesIn('postgres');
    const tables = nodes.flatMap(({ hop, first }) => [hop, first].map(({ table }) => table.from.compile().text));
    await inSnapshot(task, url, tables, (snapshot) => read(nodes, postgresEngine(snapshot)));
  }
  await read(nodesIn('files'), filesEngine(task));
  return { root, spoolOf: (node) => spools.get(node) as Spool };
}
