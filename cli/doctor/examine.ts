import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { createContext, type ContextOptions } from '../../runtime/context';
import { duckdb } from '../../runtime/duckdb';
import type { Context, Task } from '../../core/context';
import type { Settings } from '../../core/pipeline/plan';
import { conceal } from '../../core/settings/secrets';
import { checkSettings, flagOf, metaOf, parseSettings } from '../../core/settings/settings';
import { parseUrl } from '../../core/settings/urls';
import { sql } from '../../dataset/sql';
import { sourceSettings } from '../../specs/plan/check';
import { defaultTaskQueue, type LoadedPipeline } from '../../workers/catalogue';
import type { ServeOptions } from '../../client/serve';
import { readManifest } from '../manifest';
import { adviceOn, probe, serverAt } from '../progress/servers';
import { settingsOfAll } from '../typos';
import { checkIndices } from './indices';
import { checkStore } from './store';
import type { Connector } from '../../connectors/api/connector';
import { checkWritable } from '../../connectors/files/check';
import { connectorFor } from '../../connectors/registry/list';
import { outsideRun } from '../../runtime/attempt';
import { fail, failureOf, ok, warn, type Check, type Finding } from '../../connectors/api/finding';
import { checkTemporal } from './temporal';

/** These settings name a place to write to, as a destination's setting does. All other places are only read. */
const WRITTEN = new Set(['dumpSteps', 'database']);

export interface Examination {
  readonly pipelines: readonly LoadedPipeline[];
  readonly settings: Settings;
  readonly options: ServeOptions & ContextOptions & { readonly signal: AbortSignal };
}

export interface SubjectFinding extends Finding {
  readonly subject: string;
}

type Caller = Pick<Task, 'context' | 'signal'>;

async function* checkRuntime(context: Context): AsyncIterable<Finding> {
  const oldest = readManifest().engines.node.replace('>=', '');
  if (process.versions.node.localeCompare(oldest, 'en', { numeric: true }) < 0)
    yield fail(`Node.js ${process.versions.node} is too old.`, `Install ${oldest} or newer.`);
  const session = await duckdb.open({ context, scratch: context.scratch });
  const [row] = await session.query(sql`SELECT version() AS version`).finally(() => session.close());
  yield ok(`Node.js ${process.versions.node}, DuckDB ${String(row?.version).replace(/^v/, '')}.`);
}

function* checkCompleteness(pipeline: LoadedPipeline, settings: Settings): Iterable<Finding> {
  try {
    checkSettings(pipeline, settings);
    yield ok(`${pipeline.name} has all the settings that it needs.`);
  } catch (error) {
    yield warn(failureOf(error).text, 'A run needs these mended, or a worker that has them.');
  }
}

async function* checkWebService(url: URL, name: string, signal: AbortSignal): AsyncIterable<Finding> {
  const server = serverAt(url, 'The service', name);
  const reason = await probe(server, signal);
  yield reason
    ? fail(`${server.name} cannot be reached (${reason}).`, adviceOn(server))
    : ok(`${server.name} accepts connections.`);
}

/** Checks a connector that has no check of its own, by opening its catalog. */
async function* checkOpens(connector: Connector, address: string, caller: Caller): AsyncIterable<Finding> {
  const source = connector.source?.(address, {});
  if (!source) return;
  await outsideRun(caller, (task) => source.catalog(task, () => Promise.resolve()));
  yield ok(`${connector.name} can be read.`);
}

async function* checkSetting(
  name: string,
  { pipelines, settings }: Examination,
  caller: Caller,
): AsyncIterable<Finding> {
  const [value, flag] = [settings[name], flagOf(name)];
  // Two pipelines may give one setting different schemas, so a value is good if any of them accepts it.
  const schemas = pipelines.flatMap((pipeline) => settingsOfAll([pipeline])[name] ?? []);
  // Where no pipeline was named, the source may be meant for a spec, which reads more kinds than the built-in ones.
  if (name === 'source' && pipelines.length > 1) schemas.unshift(sourceSettings.shape.source);
  const schema = schemas.find((one) => one.safeParse(value).success) ?? schemas[0] ?? z.unknown();
  parseSettings(z.object({ [name]: schema }), { [name]: value });
  for (const pipeline of pipelines) conceal({ [name]: value }, pipeline);
  for (const item of [value].flat()) {
    if (typeof item !== 'string' || metaOf(schema).secret) continue;
    const [url, connector] = [parseUrl(item), connectorFor(name, item)];
    const use = connector?.destination?.addressSetting === name || WRITTEN.has(name) ? 'write' : 'read';
    // Any text could be a path, so only a setting that takes one is checked as such.
    if (connector && (url ?? connector.syntax ?? metaOf(schema).path)) {
      yield* connector.check?.(item, { ...caller, use, flag, settings }) ?? checkOpens(connector, item, caller);
    } else if (url?.protocol.startsWith('http')) yield* checkWebService(url, name, caller.signal);
  }
}

async function collectFindings([subject, check]: readonly [string, Check]): Promise<SubjectFinding[]> {
  const lines: SubjectFinding[] = [];
  try {
    for await (const finding of check()) lines.push({ subject, ...finding });
  } catch (error) {
    lines.push({ subject, ...failureOf(error) });
  }
  return lines;
}

/** Checks everything that the settings name, in parallel. It works in a temporary folder and leaves nothing behind. */
export async function examine(examination: Examination): Promise<SubjectFinding[]> {
  const { pipelines, settings, options } = examination;
  const [first] = pipelines;
  const scratchParent = await mkdtemp(join(tmpdir(), 'centric-doctor-'));
  let opened: Context | undefined;
  try {
    const context = (opened = createContext({ ...options, scratchParent }));
    const caller = { context, signal: AbortSignal.any([options.signal, AbortSignal.timeout(20_000)]) };
    const checks: (readonly [string, Check])[] = [
      ['runtime', () => checkRuntime(context)],
      ['--home', () => checkWritable(context.home, '--home')],
      ['--store', () => checkStore(context.store)],
      ['Temporal', () => checkTemporal(options, options.taskQueue ?? (first ? defaultTaskQueue(first) : ''), context)],
      ['settings', () => (first && pipelines.length === 1 ? checkCompleteness(first, settings) : [])],
      [
        'indices',
        () =>
          checkIndices(
            pipelines.flatMap(({ specs = [] }) => specs),
            settings,
            caller,
          ),
      ],
      ...Object.keys(settings).map((name) => [flagOf(name), () => checkSetting(name, examination, caller)] as const),
    ];
    return (await Promise.all(checks.map(collectFindings))).flat();
  } finally {
    await opened?.close();
    await rm(scratchParent, { recursive: true, force: true });
  }
}
