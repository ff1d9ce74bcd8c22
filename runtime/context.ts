import { rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import type { Assignment, Awaitable, Context, Logger, Task } from '../core/context';
import { memoryLimits, type MemoryLimits } from '../core/settings/memory';
import { siteFolder } from '../core/pipeline/plan';
import { openStore, storeSettings, type StoreSettings } from './store/open-store';
import { entryKey, Ledger, type LedgerEntry } from './store/ledger';
import { Attempt } from './attempt';
import { retryAfterGivingWay } from './give-way';
import { Resources } from './resources';
import { makeScratch } from './scratch';

export interface ContextOptions extends StoreSettings {
  /** The folder for state. Default: `CENTRIC_HOME`, or else `./.centric`. */
  readonly home?: string;

  /** The folder in which the context makes its own for intermediate files. Default: `scratch` in `home`. */
  readonly scratchParent?: string;
  /** How many cores the context's tasks may use together. Default: all. */
  readonly cores?: number;
  /** The worker's budget: a size such as `4GB`, or bytes. Default: 256 MiB for each DuckDB, and Node's heap limits. */
  readonly memory?: string | number;
  /** Where messages are logged. Default: nowhere. */
  readonly log?: Logger;
}

const ignore = (): void => undefined;
export const SILENT: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };

export const homeFolder = (given?: string): string => resolve(given ?? process.env.CENTRIC_HOME ?? '.centric');

/**
 * Makes the context with which a pipeline is called as a plain function. Close it afterwards.
 * `memory` is only for a transform thread, which is given its share of the budget.
 */
export function createContext(
  options: ContextOptions = {},
  memory: MemoryLimits = memoryLimits(options.memory),
): Context {
  const home = homeFolder(options.home);
  const { log = SILENT, cores = availableParallelism() } = options;
  const storeAt = storeSettings.parse(options);
  const store = openStore(home, storeAt);
  const ledger = new Ledger(store);
  const context: Context = {
    home,
    store,
    storeAt,
    log,
    cores,
    memory,
    scratch: makeScratch(options.scratchParent ?? join(home, 'scratch')),
    use: (resource) => resources.use(resource),

    async once<T>(assignment: Assignment, work: (task: Task) => Awaitable<T>): Promise<LedgerEntry<T>> {
      const key = entryKey(siteFolder(assignment.site), assignment.part, assignment.partition);
      const attempt = (): Promise<void> => new Attempt(context, ledger, assignment).complete(key, work);
      if (!(await ledger.find(key))) await retryAfterGivingWay({ context, signal: assignment.signal }, attempt);
      return ledger.get<T>(key);
    },

    isDone: async ({ site, part, partition }) =>
      (await ledger.find(entryKey(siteFolder(site), part, partition))) !== undefined,

    async close(): Promise<void> {
      await resources.close();
      await store.close?.();
      await rm(context.scratch, { recursive: true, force: true, maxRetries: 3 });
    },
  };
  const resources: Resources<Context> = new Resources(context);
  return context;
}
