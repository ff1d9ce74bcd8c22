import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Reject, Store, Traffic } from '../../core/context';
import { TerminalError } from '../../core/errors';
import type { Partition } from '../../core/pipeline/partitions';
import type { SourceResult } from '../../core/run/perform';
import type { PartName } from '../../core/pipeline/plan';

/** The record of one finished task. Creating it is the task's commit. */
export interface LedgerEntry<T = unknown> extends Traffic {
  readonly value: T;
  /** The processor's id in the plan. */
  readonly processor: string;
  readonly part: PartName;
  readonly counts: Readonly<Record<string, number>>;
  readonly warnings: readonly (readonly [topic: string, value: string, times: number])[];
  readonly rejects: readonly Reject[];
  /** The labels of the for-each items that the task ran under. */
  readonly branches: readonly string[];
  readonly partition: number;
  readonly startedAt: number;
  readonly seconds: number;
  readonly peakBytes: number;
}

export const entryKey = (folder: string, part: PartName, partition: number): string =>
  `${folder}/${part}-${partition}.entry`;

export class DamagedPart extends TerminalError {
  constructor(
    store: Store,
    readonly key: string,
  ) {
    const processor = /^runs\/[^/]+\/\d+-([a-z0-9-]+)/.exec(key)?.[1];
    super(
      `A part of the run is missing or damaged: ${store.locate(key)}.`,
      `Check the disk of the store, and ${processor ? `rebuild it: centric resume --from ${processor}` : 'start a new run.'}`,
    );
  }
}

export const damaged = (store: Store, key: string): TerminalError => new DamagedPart(store, key);

const READS_AT_ONCE = 16;
const CACHE_BYTES = 16 * 2 ** 20;

const checksum = (text: string): string => createHash('sha256').update(text).digest('hex');

/** Which tasks have finished, and with what. An entry is a line with a checksum, then a line of JSON. */
export class Ledger {
  /** Entries never change, so they can be cached. Every partition of a processor reads the entry of its source. */
  private readonly cache = new LRUCache<string, LedgerEntry>({ maxSize: CACHE_BYTES });

  constructor(private readonly store: Store) {}

  async find<T>(key: string): Promise<LedgerEntry<T> | undefined> {
    if (this.cache.has(key)) return this.cache.get(key) as LedgerEntry<T>;
    const text = await this.store.read(key);
    if (text === undefined) return undefined;
    const [sum, json = ''] = text.split('\n');
    if (sum !== checksum(json)) throw damaged(this.store, key);
    const entry = JSON.parse(json) as LedgerEntry<T>;
    // The largest entries list thousands of partitions, and are the ones that must not be read again for each.
    this.cache.set(key, entry, { size: Math.min(text.length, CACHE_BYTES / 4) });
    return entry;
  }

  async get<T>(key: string): Promise<LedgerEntry<T>> {
    const entry = await this.find<T>(key);
    if (!entry) throw damaged(this.store, key);
    return entry;
  }

  /** Commits an entry, and tells whether it came first. An attempt that timed out may finish beside its retry. */
  commit(key: string, entry: LedgerEntry): Promise<boolean> {
    const json = JSON.stringify(entry);
    return this.store.create(key, `${checksum(json)}\n${json}\n`);
  }

  async read<T>({ folder, builtBy, index }: Partition<T>): Promise<T> {
    if (builtBy === 'transform') return (await this.get<T>(entryKey(folder, builtBy, index))).value;
    return (await this.get<SourceResult>(entryKey(folder, builtBy, 0))).value.items[index] as T;
  }

  /** Removes the entries, so that the tasks run again, but leaves the files that they wrote. */
  async removeEntriesIn(folder: string): Promise<void> {
    const keys = await this.listKeys(folder);
    while (keys.length) await Promise.all(keys.splice(0, READS_AT_ONCE).map((key) => this.store.remove(key)));
  }

  async *readEntries(folder: string): AsyncIterable<LedgerEntry & { readonly key: string }> {
    const keys = await this.listKeys(folder);
    const withKey = async (key: string): Promise<LedgerEntry & { key: string }> => ({ ...(await this.get(key)), key });
    while (keys.length) yield* await Promise.all(keys.splice(0, READS_AT_ONCE).map(withKey));
  }

  private async listKeys(folder: string): Promise<string[]> {
    return (await this.store.list(folder)).filter((key) => key.endsWith('.entry'));
  }
}
