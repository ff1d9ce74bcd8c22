import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import type { Context, Resource, Store } from '../../core/context';
import { toJson } from '../../runtime/json/encode';
import { damaged } from '../../runtime/store/ledger';

/** A key and its answer as JSON text, which keeps every digit. Null stands for "not found". */
type Answer = readonly [key: string, json: string | null];

export type Ask = (keys: readonly string[]) => Promise<ReadonlyMap<string, unknown>>;

/** What a service has answered so far: a folder of the store, with a file for each reply. */
export class Answers {
  private readonly known = new Map<string, string | null>();
  private readonly loaded = new Set<string>();
  /** Callers take turns, or two partitions that share a key would both ask for it. */
  private readonly inTurn = pLimit(1);

  constructor(
    private readonly store: Store,
    private readonly folder: string,
  ) {}

  /** Asks for the keys that have no answer yet, and stores each reply before the next request. */
  complete(keys: readonly string[], batchSize: number, ask: Ask): Promise<void> {
    return this.inTurn(async () => {
      await this.load();
      const missing = keys.filter((key) => !this.known.has(key));
      for (let start = 0; start < missing.length; start += batchSize) {
        const batch = missing.slice(start, start + batchSize);
        const found = await ask(batch);
        const answers = batch.map((key): Answer => [
          key,
          (found.get(key) ?? null) === null ? null : toJson(found.get(key)),
        ]);
        await this.store.create(`${this.folder}/${randomUUID()}.json`, JSON.stringify(answers));
      }
    });
  }

  /** Reads the replies that any attempt, on any worker, has stored since the last call. */
  async load(): Promise<void> {
    for (const file of await this.store.list(this.folder)) {
      if (this.loaded.has(file)) continue;
      for (const [key, json] of await this.read(file)) if (!this.known.has(key)) this.known.set(key, json);
      this.loaded.add(file);
    }
  }

  get(key: string): string | null {
    const json = this.known.get(key);
    if (json === undefined) throw damaged(this.store, this.folder);
    return json;
  }

  private async read(file: string): Promise<Answer[]> {
    const text = await this.store.read(file);
    try {
      return JSON.parse(text ?? '') as Answer[];
    } catch {
      throw damaged(this.store, file);
    }
  }
}

/** A worker outlives its runs, so it keeps only the latest folders in memory. */
const recent: Resource<LRUCache<string, Answers>> = {
  key: 'answers',
  open: ({ store }) => new LRUCache({ max: 8, memoMethod: (folder) => new Answers(store, folder) }),
};

export const readAnswers = async (context: Context, folder: string): Promise<Answers> =>
  (await context.use(recent)).memo(folder);
