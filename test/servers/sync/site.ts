import { join } from 'node:path';
import { prepareRebuild } from '../../../activities/sync-rebuild';
import { compile } from '../../../core/pipeline/compile';
import { takeTurn } from '../../../core/sync/turn';
import { syncOptions } from '../../../core/sync/protocol';
import { createContext } from '../../../index';
import fromSpec from '../../../specs/batch/from-spec';
import { followChanges } from '../../../sync/follow/follow';
import { listRejects } from '../../../sync/rejects/list-rejects';
import { checkReady } from '../../../sync/setup/check-ready';
import { endSync } from '../../../sync/setup/end-sync';
import { inSession } from '../../../sync/session';
import { until } from '../../support/cli';
import { deleteIndices } from '../../support/search';
import { createDatabase, servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { tempFolder } from '../../support/workspace';
import { freshDocuments, storedDocuments, textOf, untilCaughtUp } from './documents';

const closers = [];
afterAll(async () => {
  for (const close of closers.reverse()) await close();
});

/**
 * A database, a spec in which INDEX stands for a name of its own, and a sync of the two in this process. It takes the
 * workflow's own turns, with the code of its activities, and stops at the first failure. Unless `settings` say otherwise,
 * no gate stops its releases. `through` is a proxy for the sync alone.
 */
export async function siteWith(
  schema: string,
  spec: string | object,
  {
    files = {},
    search = servers.opensearchUrl,
    through = undefined,
    database = undefined,
    options = {},
    settings = {},
  } = {},
) {
  database ??= await createDatabase();
  await database.query(schema);
  const index = uniqueName('live');
  const [file, text] = typeof spec === 'string' ? [`${index}.yaml`, spec] : [`${index}.json`, JSON.stringify(spec)];
  const path = join(tempFolder({ ...files, [file]: text.replaceAll('INDEX', index) }), file);
  const pipeline = await fromSpec(path);
  const warnings: string[] = [];
  const quiet = () => undefined;
  const context = createContext({
    home: tempFolder(),
    log: { debug: quiet, info: quiet, error: quiet, warn: (_, text) => warnings.push(text) },
  });
  let running: { stop: AbortController; done: Promise<void> };
  let failure: unknown;
  let latest: object;
  const check = () => {
    if (failure) throw failure;
  };

  const site = {
    index,
    path,
    context,
    warnings,
    search,
    query: database.query,
    settings: { source: database.url, search: through ?? search, ...settings },
    code: 'one',
    /** Why each release was made. */
    rebuilds: [] as string[],
    figures: undefined,
    /** Runs between the start of the slot and the release. */
    beforeRelease: async () => undefined,
    afterRelease: async () => undefined,

    sync: (signal = new AbortController().signal) => ({
      name: index,
      specs: pipeline.specs,
      code: site.code,
      settings: site.settings,
      context,
      signal,
    }),
    check: (more = {}) =>
      inSession(site.sync(), (session) => checkReady(session, syncOptions.parse({ ...options, ...more }))),

    launch(more = {}) {
      const stop = new AbortController();
      const given = syncOptions.parse({ setup: true, ...options, ...more });
      const open = (work) => inSession(site.sync(stop.signal), work);
      const steps = (reason?: string) => ({
        prepare: () =>
          open((session) =>
            prepareRebuild(
              { name: index, pipeline: index, indices: [index], options: given, reason },
              {
                session,
                context,
                pipeline: { ...compile(pipeline.tree), code: site.code },
                own: site.settings,
                settings: site.settings,
                say: quiet,
              },
            ),
          ),
        async release(rebuild) {
          await site.beforeRelease();
          await pipeline(undefined, context, { maxDrop: 100, maxRejects: 100, ...rebuild.run.settings });
          site.rebuilds.push(rebuild.reason);
          await site.afterRelease();
        },
        follow: () => followChanges(open, given, (figures) => (site.figures = figures)),
      });
      async function turns() {
        for (let reason; ;) {
          ({ reason } = await takeTurn(steps(reason)));
          site.figures = undefined;
        }
      }
      [failure, site.figures] = [];
      running = { stop, done: turns().catch((error) => void (failure = stop.signal.aborted ? undefined : error)) };
    },
    async start(more = {}) {
      site.launch(more);
      await site.until(() => site.figures);
    },
    async stop() {
      running?.stop.abort();
      await running?.done;
    },
    failure: () => until(() => failure),
    until: (condition) => until(() => (check(), condition())),
    end: (wholly = true) => inSession(site.sync(), (session) => endSync(session, { wholly })),

    caughtUp: () => untilCaughtUp(database.query, search, index, check),
    /** The failing documents, each as its id and its reason. */
    rejects: async () =>
      (await listRejects(site.sync(), 1000))[0].documents.map(({ id, reason }) => `${id} ${reason}`).sort(),
    text: (id) => textOf(search, index, id),
    async expectCurrent() {
      await site.caughtUp();
      const fresh = (latest = await freshDocuments(path, database.url));
      for (const [name, documents] of Object.entries(fresh))
        expect(await storedDocuments(search, name)).toEqual(documents);
      return fresh;
    },
    /** Makes a change that must show in the documents, and compares them with a fresh run's. */
    async change(statements: string) {
      const before = latest ?? (await freshDocuments(path, database.url));
      await database.query(statements);
      expect(await site.expectCurrent()).not.toEqual(before);
    },
    async rebuiltBy(statements: string) {
      const earlier = site.rebuilds.length;
      await database.query(statements);
      await site.until(() => site.rebuilds.length > earlier && site.figures);
      await site.expectCurrent();
      return site.rebuilds[earlier];
    },
  };
  closers.push(async () => {
    await site.stop();
    await context.close();
    await database.query(
      'SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots WHERE database = current_database()',
    );
    await database.close();
    await deleteIndices(search, `${index}*`);
    await deleteIndices(search, `centric-rejects-${index}*`);
  });
  return site;
}
