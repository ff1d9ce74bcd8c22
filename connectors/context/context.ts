import { rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Assignment, Awaitable, Context, Logger, Store, Task } from '../../core/context';
import { siteFolder } from '../../core/plan';
import { FolderStore } from '../store/folder-store';
import { entryKey, Ledger } from '../store/ledger';
import { Attempt } from './attempt';
import { Resources } from './resources';
import { makeScratch } from './scratch';

export interface ContextOptions {
  /** The folder for state. Default: `CENTRIC_HOME`, or else `./.centric`. */
  readonly home?: string;
  /** Default: the folder `store` in `home`. */
  readonly store?: Store;
  /** The folder in which the context makes its own for intermediate files. Default: `scratch` in `home`. */
  readonly scratchParent?: string;
  /** Default: silent. */
  readonly log?: Logger;
}

const ignore = (): void => undefined;
const SILENT: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };

export const homeFolder = (given?: string): string => resolve(given ?? process.env.CENTRIC_HOME ?? '.centric');

export const storeIn = (home: string): Store => new FolderStore(join(home, 'store'));

export function createContext(options: ContextOptions = {}): Context {
  const home = homeFolder(options.home);
  const { store = storeIn(home), log = SILENT } = options;
  const ledger = new Ledger(store);
  const context: Context = {
    home,
    store,
    log,
    scratch: makeScratch(options.scratchParent ?? join(home, 'scratch')),
    use: (resource) => resources.use(resource),

    async once<T>(assignment: Assignment, work: (task: Task) => Awaitable<T>): Promise<T> {
      const key = entryKey(siteFolder(assignment.site), assignment.part, assignment.partition);
      if (!(await ledger.find(key))) await new Attempt(context, ledger, assignment).complete(key, work);
      return (await ledger.get<T>(key)).value;
    },

    async close(): Promise<void> {
      await resources.close();
      await rm(context.scratch, { recursive: true, force: true, maxRetries: 3 });
    },
  };
  const resources: Resources<Context> = new Resources(context);
  return context;
}
