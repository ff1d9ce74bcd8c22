import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { searchDestination } from '../../connectors/elasticsearch/release/destination';
import { createContext } from '../../index';
import { until } from '../support/cli';
import { call, indicesOf } from '../support/search';
import { textsIn } from '../support/workspace';
import { SHORT_HEARTBEAT_SECONDS } from './faults';
import { look } from './reader';
import { query, type Moment, type Rig } from './rig';
import { databaseUrl, nameOf, type Subject, type Version } from './subjects';

/** Ends the name of each release that incremental runs start from. Their indices are kept throughout. */
const BASE = 'base';

async function wasRetried({ client }: Rig, workflowId: string) {
  for (const event of (await client.workflow.getHandle(workflowId).fetchHistory()).events) {
    const child = event.childWorkflowExecutionStartedEventAttributes?.workflowExecution.workflowId;
    if (event.activityTaskStartedEventAttributes?.attempt > 1 || (child && (await wasRetried({ client }, child))))
      return true;
  }
  return false;
}

/** Runs one pipeline again and again, each time from the same state. */
export class Trials {
  private base;
  /** With a folder to fill, a pipeline builds every document. */
  private withFolder = true;
  private readonly calm = new Map();

  constructor(
    private readonly rig: Rig,
    private readonly subject: Subject,
  ) {}

  /** What readers of the aliases, of the folder and of a view see now. */
  async published(release: string) {
    const files = Object.entries(textsIn(this.out(release))).filter(([path]) => !path.startsWith('.staging'));
    return {
      hits: await look(this.rig, this.subject.aliases, true),
      files: Object.fromEntries(files),
      rows: await this.viewRows(),
    };
  }

  /** Leaves nothing published, or for an incremental run the base release alone. */
  async reset(release: string, incremental: boolean) {
    const base = `${this.subject.variant ?? ''}${BASE}`;
    if (incremental && !this.base) {
      await this.reset(base, false);
      expect(await this.run(base, 'earlier')).toMatchObject({ failure: undefined });
      this.base = await this.withRecord(async (engine, context) => (await engine.readRecord(context)).builds);
    }
    this.withFolder = !(incremental && this.subject.reuses);
    const url = this.rig.engine.direct();
    const spent = (await indicesOf(url, '*')).filter((name) => !name.endsWith(BASE));
    await call(url, `${['centric-releases', ...spent].join()}?ignore_unavailable=true`, undefined, 'DELETE');
    await call(url, `*${BASE}/_alias/*`, undefined, 'DELETE');
    // The disk is small.
    for (const name of ['runs', 'reports']) rmSync(join(this.rig.disk.store, name), { recursive: true, force: true });
    if (this.subject.view) await this.inViews('DROP SCHEMA public CASCADE; CREATE SCHEMA public');
    if (!incremental) return;
    await this.withRecord(async (engine, context) =>
      engine.publish({ basis: await engine.readRecord(context), builds: this.base, goingLive: this.base }, context),
    );
    cpSync(this.out(base), this.out(release), { recursive: true });
  }

  /** What an undisturbed run publishes, and the moments that it passes. */
  async undisturbed(incremental: boolean) {
    if (!this.calm.has(incremental)) {
      const release = incremental ? 'calm-next' : 'calm-first';
      const moments: Moment[] = [];
      await this.reset(release, incremental);
      const { failure, counts } = await this.run(release, 'later', ({ kinds }) => void moments.push({ kinds }));
      expect(failure).toBeUndefined();
      expect(Object.keys(counts).some((name) => name.endsWith('unchanged'))).toBe(incremental);
      expect(Object.keys(counts).some((name) => name.endsWith('not rebuilt'))).toBe(!this.withFolder);
      this.calm.set(incremental, { moments, counts, ...(await this.published(release)) });
    }
    return this.calm.get(incremental);
  }

  async run(
    release: string,
    version: Version,
    onMoment: (moment: Moment) => unknown = () => undefined,
    silent = false,
  ) {
    const { rig, subject } = this;
    const { pipeline, taskQueue } = subject;
    await rig.worker(subject);
    rig.hooks.onMoment = onMoment;
    const out = this.withFolder ? this.out(release) : undefined;
    const settings = { ...subject.settings(rig, version), search: rig.search, out, release };
    const haste = silent ? { heartbeatSeconds: SHORT_HEARTBEAT_SECONDS } : {};
    const handle = await rig.client.workflow.start('runPipeline', {
      workflowId: `${pipeline}-${release}`,
      taskQueue,
      args: [{ pipeline, settings: { ...settings, ...haste }, complete: true }],
      workflowTaskTimeout: silent ? SHORT_HEARTBEAT_SECONDS * 1000 : undefined,
    });
    // Any other error is Temporal's absence.
    const ended = () =>
      handle.result().then(
        ({ counts }) => ({ counts, failure: undefined }),
        (error) => error.name === 'WorkflowFailedError' && { failure: error.cause.message },
      );
    return { ...(await until(ended, 200)), retried: await wasRetried(rig, handle.workflowId) };
  }

  private inViews(statements: string) {
    return query(databaseUrl(this.rig.postgres.direct(), 'views'), statements);
  }

  private async viewRows() {
    const { view } = this.subject;
    const exists = view && (await this.inViews(`SELECT FROM pg_views WHERE viewname = '${view}'`)).rowCount;
    return exists ? (await this.inViews(`TABLE ${view} ORDER BY city`)).rows : [];
  }

  private out(release: string) {
    return join(this.rig.folder, 'out', nameOf(this.subject), release);
  }

  private async withRecord(use) {
    const context = createContext({ home: join(this.rig.folder, 'home') });
    return use(searchDestination({ url: this.rig.engine.direct() }, {}), context).finally(() => context.close());
  }
}
