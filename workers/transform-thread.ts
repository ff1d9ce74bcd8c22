import { parentPort, type MessagePort } from 'node:worker_threads';
import { workerData } from 'piscina';
import { loadConnectors } from '../connectors/registry/load';
import { createContext, type ContextOptions } from '../runtime/context';
import { collectGarbageSoon } from '../runtime/garbage';
import type { Logger, Traffic } from '../core/context';
import { TerminalError, toFault, type Fault } from '../core/errors';
import type { MemoryLimits } from '../core/settings/memory';
import { performPart } from '../core/run/perform';
import type { Settings, Site } from '../core/pipeline/plan';
import { loadPipeline, type LoadedPipeline } from './catalogue';

export interface ThreadOptions extends Omit<ContextOptions, 'log' | 'memory'> {
  readonly limits: MemoryLimits;
  /** The pipelines to load at once, so that they are ready by the time the run's first source has finished. */
  readonly locators: readonly string[];
  /** The files of `--connector`. */
  readonly connectors: readonly string[];
}

export interface ThreadTask {
  readonly locator: string;
  readonly site: Site;
  readonly partition: number;
  readonly settings: Settings;
  /** Any message here aborts the task. Ending the thread instead could crash DuckDB in mid-query. */
  readonly abort: MessagePort;
}

export type ThreadResult = Traffic | Fault;

export type ThreadLog = readonly [level: keyof Logger, fields: object, message: string];

/** The fields that identify this thread's current task in its log lines. */
let current = {};
let putOffCollecting: (() => void) | undefined;

const forward =
  (level: keyof Logger): Logger[keyof Logger] =>
  (fields, message) =>
    parentPort?.postMessage([level, { ...current, ...fields }, message] satisfies ThreadLog);

const { locators, connectors, limits, ...options } = workerData as ThreadOptions;
const log = { debug: forward('debug'), info: forward('info'), warn: forward('warn'), error: forward('error') };
const context = createContext({ ...options, log }, limits);
const connected = loadConnectors(connectors);
const load = (locator: string): Promise<LoadedPipeline> => connected.then(() => loadPipeline(locator));
const pipelines = new Map<string, Promise<LoadedPipeline>>(locators.map((locator) => [locator, load(locator)]));
// A failure to load is reported by the first task that needs the pipeline.
void Promise.allSettled(pipelines.values());

export default async function transform({
  locator,
  site,
  partition,
  settings,
  abort,
}: ThreadTask): Promise<ThreadResult> {
  putOffCollecting?.();
  current = { runId: site.run.id, processor: site.processor.name, part: 'transform', partition };
  const stop = new AbortController();
  abort.once('message', () => stop.abort());
  try {
    const loading = pipelines.get(locator) ?? load(locator);
    pipelines.set(locator, loading);
    const pipeline = await loading;
    // The file may have been edited since the worker started.
    if (pipeline.code !== site.run.code)
      throw new TerminalError(`${locator} changed while the worker was starting.`, 'Run again.');
    return await performPart('transform', site, partition, { pipeline, context, settings, signal: stop.signal });
  } catch (error) {
    return toFault(error);
  } finally {
    abort.close();
    putOffCollecting = collectGarbageSoon();
  }
}
