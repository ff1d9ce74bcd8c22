import type { PoolClient } from 'pg';
import { z } from 'zod';
import type { Context, Task } from '../../../core/context';
import { parseSettings } from '../../../core/settings/settings';
import type { Dataset } from '../../../dataset/dataset';
import type { Destination, DestinationFactory, RunLoad } from '../../../releases/destination';
import { keyOf, liveBuild, type Build } from '../../../releases/history/record';
import { emptyBuild } from '../../../releases/publishing/withdrawal';
import { isPostgresAddress, postgresServerOf } from '../address';
import {
  createTable,
  finishTable,
  loadPartition,
  countStagedRows,
  verifyTable,
  type StagedTable,
  type ViewRows,
} from './load';
import { readViewRecord, writeViewRecord } from './record';
import {
  runWriteTransaction,
  countIn,
  exists,
  findTables,
  isOfSameView,
  isOlder,
  namesOf,
  qualified,
  tableOf,
  targetOf,
  runTolerating,
  type FoundTable,
  type ViewName,
} from './tables';

export const databaseSettings = z.object({
  database: z
    .string()
    .refine(isPostgresAddress, 'must be a postgres:// URL or a connection string')
    .meta({ description: 'the PostgreSQL database that gets the view', placeholder: 'URL' }),
});

/** The steps of `DocumentStage`, for typed rows. */
interface RowStage {
  begin(rows: ViewRows, task: Task): Promise<StagedTable>;
  write(staged: StagedTable, rows: Dataset<unknown>, task: Task): Promise<void>;
  finish(staged: StagedTable, rows: number, task: Task): Promise<void>;
  /** Makes the table's entry for the record of releases. It fails if the table is gone, or a later run's is live. */
  describe(staged: StagedTable, task: Task): Promise<Build>;
}

export type ViewDestination = Destination<RowStage>;

/** These SQLSTATEs mean that a table to drop has dependents, is being read, or has another owner. */
const REASONS_TO_KEEP = ['2BP01', '55P03', '42501'];

function isMeant(table: FoundTable, loads: readonly RunLoad[]): boolean {
  const key = keyOf(targetOf(table));
  return loads.some(
    ({ run, type, scope }) => run === table.mark.run && (type === undefined || keyOf({ type, scope }) === key),
  );
}

/** Whether a table's run never finished loading it, and a later run has published since. */
const isAbandoned = (table: FoundTable, all: readonly FoundTable[]): boolean =>
  !table.metadata.build && all.some((live) => live.isLive && isOfSameView(live, table) && isOlder(table, live));

/** The destination for a database's views. With `only`, a run neither reads nor waits for the other views. */
export function viewDestination(url: string, only?: ViewName): ViewDestination {
  const using = <T>(context: Context, work: (client: PoolClient) => Promise<T>): Promise<T> =>
    runWriteTransaction({ context }, url, work);

  return {
    name: postgresServerOf(url),
    unit: 'rows',
    keepsReplaced: true,
    defaultKeep: 1,

    stage: {
      begin: (rows, task) => runWriteTransaction(task, url, (client) => createTable(client, rows, task.run)),
      write: (staged, rows, task) => loadPartition(task, url, staged, rows),
      finish: (staged, rows, task) => runWriteTransaction(task, url, (client) => finishTable(client, staged, rows)),
      async describe(staged, task) {
        const { run, startedAt } = staged.mark;
        const documents = await runWriteTransaction(task, url, (client) => countStagedRows(client, staged));
        return { ...emptyBuild(targetOf(staged), task.run), run, startedAt, documents };
      },
    },

    verify: (build, context) => using(context, (client) => verifyTable(client, tableOf(build), build.documents)),

    publish: (change, context) => using(context, (client) => writeViewRecord(client, change, only)),

    async remove(loads, context) {
      const tables = await using(context, (client) => findTables(client, only));
      for (const found of tables.filter((one) => !one.isLive && (isMeant(one, loads) || isAbandoned(one, tables)))) {
        const { table, loaded } = namesOf(found);
        const drop = `DROP TABLE IF EXISTS ${table}, ${loaded}`;
        if (await using(context, (client) => runTolerating(REASONS_TO_KEEP, client, drop))) continue;
        context.log.warn(
          {},
          `The table ${table} stays for now: something depends on it, reads it, or another user owns it.`,
        );
      }
    },

    readRecord: (context) => using(context, (client) => readViewRecord(client, only)),

    countLive: async (target, builds, context) =>
      liveBuild(builds, target)?.documents ??
      // A view without a record may have been made by someone else, so count its rows.
      using(context, async (client) => {
        const view = qualified(target.scope ?? '', target.type);
        return (await exists(client, view)) ? countIn(client, view) : undefined;
      }),
  };
}

export const viewFactory: DestinationFactory = {
  takes: 'rows',
  addressSetting: 'database',
  settings: databaseSettings.partial(),
  open: (settings) => viewDestination(parseSettings(databaseSettings, settings).database),
};
