import type { Task } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import { eachPartition, type Partition } from '../../../core/pipeline/partitions';
import { parts, processor, type Processor } from '../../../core/pipeline/processor';
import type { RowSink } from '../../../processors/export-rows';
import { readColumns, countRows, loadTables, type RowPartition, type Rows } from '../../../processors/rows';
import { listClaimedTargets, claimRowTarget, dropRowClaims } from '../../../releases/staging/claims';
import { removeUnpublished } from '../../../releases/publishing/operations';
import { stage, type Build } from '../../../releases/history/record';
import { checkOwn, pruneEarlier, publishOwn, releaseSettings } from '../../../releases/publishing/run-release';
import { updateRecord } from '../../../releases/history/update-record';
import { checkRejects } from '../../../runtime/store/rejects';
import { loadTable } from '../../../runtime/tables/stored-table';
import { databaseSettings, viewDestination, type ViewDestination } from './destination';
import type { StagedTable } from './load';
import { targetOf } from './tables';

/** The options of `asView`. */
export interface ViewOptions {
  /** Default: the first schema of the user's `search_path`. */
  readonly schema?: string;
}

interface ViewLoad {
  readonly staged: StagedTable;
  readonly partition: Partition<RowPartition<unknown>>;
}

/** There is always a first load, because the source refuses an input that is too empty to show its columns. */
const stagedIn = (loads: readonly ViewLoad[]): StagedTable => (loads[0] as ViewLoad).staged;

/** Loads rows by COPY into a table of the run's own. */
export function stageTable(
  view: string,
  { schema }: ViewOptions = {},
): Processor<Rows<unknown>, StagedTable, ViewLoad> {
  return processor({
    name: 'load-table',
    settings: databaseSettings,
    inject(_, { database }) {
      const destination = viewDestination(database, { view, schema });
      return parts({
        async source(input: Rows<unknown>, task): Promise<ViewLoad[]> {
          const tables = await loadTables(task, input);
          const columns = await readColumns(task, tables);
          if (!columns.length)
            throw new TerminalError(`No row shows the columns of ${view}.`, 'Give a model to the last map().');
          const staged = await destination.stage.begin({ view, schema, columns, rows: countRows(tables) }, task);
          await claimRowTarget(targetOf(staged), task);
          return eachPartition(input).map((partition) => ({ staged, partition }));
        },

        async sink({ staged, partition }, task) {
          const tables = await task.read(partition);
          if (countRows(tables)) await destination.stage.write(staged, await loadTable(task, tables), task);
        },

        async finish({ input, items }, task) {
          const rows = countRows(await loadTables(task, input));
          await destination.stage.finish(stagedIn(items), rows, task);
          task.count(view, rows);
        },

        async undo({ id }, context) {
          await dropRowClaims(context.store, id);
          await removeUnpublished(destination, id, context);
        },

        output: ({ items }) => stagedIn(items),
      });
    },
  });
}

const viewSettings = databaseSettings.extend(releaseSettings.shape);

const destinationOf = (database: string, { schema, mark }: StagedTable): ViewDestination =>
  viewDestination(database, { view: mark.centricView, schema });

async function buildOf(destination: ViewDestination, staged: StagedTable, task: Task): Promise<Build> {
  await checkRejects(task.context.store, task.run);
  const mixed = (await listClaimedTargets(task.context.store, task.run.id)).length > 0 || undefined;
  return { ...(await destination.stage.describe(staged, task)), mixed };
}

/** Adds the table's build to the record of releases, so that `centric publish` can publish it too. */
async function recordBuild(destination: ViewDestination, staged: StagedTable, task: Task): Promise<Build[]> {
  const builds = [await buildOf(destination, staged, task)];
  await updateRecord(destination, task.context, (known) => stage(known, builds));
  return builds;
}

const checkView = processor({
  name: 'check-view',
  settings: viewSettings,
  inject: (_, settings) =>
    parts({
      async source(staged: StagedTable, task): Promise<StagedTable[]> {
        const destination = destinationOf(settings.database, staged);
        const builds = [await buildOf(destination, staged, task)];
        await checkOwn([destination], builds, settings, task, builds);
        return [staged];
      },
      output: () => undefined,
    }),
});

/** Points the view at a staged table in one transaction, and then drops the tables that `--keep` does not spare. */
export const publishView = processor({
  name: 'replace-view',
  settings: viewSettings,
  inject: (_, settings) =>
    parts({
      async source(staged: StagedTable, task): Promise<StagedTable[]> {
        const destination = destinationOf(settings.database, staged);
        const builds = await recordBuild(destination, staged, task);
        if (settings.approve || !settings.publish) await checkOwn([destination], builds, settings, task);
        return [staged];
      },

      approval: ({ input }) =>
        settings.approve && settings.publish ? `Replace the view ${input.mark.centricView}?` : undefined,

      async sink(staged, task) {
        const destination = destinationOf(settings.database, staged);
        // Record the build again, since the source may have been run by a version that kept no record.
        const builds = await recordBuild(destination, staged, task);
        if (settings.publish) await publishOwn([destination], builds, settings, task);
      },

      async finish({ input }, task) {
        if (settings.publish)
          await pruneEarlier([destinationOf(settings.database, input)], [targetOf(input)], settings, task);
      },

      output: ({ input }) => ({ schema: input.schema, view: input.mark.centricView }),
    }),
});

/** For `exportRows`: the rows as a view in `--database`, replaced atomically. */
export function asView<T>(view: string, options?: ViewOptions): RowSink<T> {
  return {
    namedBy: databaseSettings.partial(),
    stage: stageTable(view, options),
    check: checkView,
    publish: publishView,
  };
}
