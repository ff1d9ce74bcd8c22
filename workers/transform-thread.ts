import { parentPort, type MessagePort } from 'node:worker_threads';
import { workerData } from 'piscina';
import { createContext } from '../connectors/context/context';
import type { Logger } from '../core/context';
import { toFault, type Fault } from '../core/errors';
import { performPart } from '../core/perform';
import type { Settings, Site } from '../core/plan';
import { loadPipeline, type LoadedPipeline } from './catalogue';

export interface ThreadOptions {
  readonly home: string;
  readonly scratchParent: string;
  /** Loaded at once, while the run's first source is still at work. */
  readonly locators: readonly string[];
}

export interface ThreadTask {
  readonly locator: string;
  readonly site: Site;
  readonly partition: number;
  readonly settings: Settings;
  /** Any message here aborts the task. Ending the thread instead could crash DuckDB in mid-query. */
  readonly abort: MessagePort;
}

export type ThreadLog = readonly [level: keyof Logger, fields: object, message: string];

const forward =
  (level: keyof Logger): Logger[keyof Logger] =>
  (fields, message) =>
    parentPort?.postMessage([level, fields, message] satisfies ThreadLog);

const { locators, ...options } = workerData as ThreadOptions;
const log = { debug: forward('debug'), info: forward('info'), warn: forward('warn'), error: forward('error') };
const context = createContext({ ...options, log });
const pipelines = new Map<string, Promise<LoadedPipeline>>(locators.map((locator) => [locator, loadPipeline(locator)]));
// A failure to load is reported by the first task that needs the pipeline.
void Promise.allSettled(pipelines.values());

export default async function transform({
  locator,
  site,
  partition,
  settings,
  abort,
}: ThreadTask): Promise<Fault | undefined> {
  const stop = new AbortController();
  abort.once('message', () => stop.abort());
  try {
    const pipeline = await (pipelines.get(locator) ?? loadPipeline(locator));
    await performPart('transform', site, partition, { pipeline, context, settings, signal: stop.signal });
    return undefined;
  } catch (error) {
    return toFault(error);
  } finally {
    abort.close();
  }
}
