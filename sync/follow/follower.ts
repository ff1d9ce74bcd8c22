// The log says only which rows have changed. Each is traced to its roots, and their documents are built again.
import { EventEmitter, once } from 'node:events';
import type { AddedRows, ChangeStream, Position, SubscribedTable } from '../../connectors/api/change-log';
import type { Key } from '../../connectors/api/row-reader';
import { TransientError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';
import type { FollowedIndex } from '../documents/followed-index';
import { versionAt } from '../record';
import type { SyncSession } from '../session';
import type { RootLookup } from './root-lookup';
import { Watermark, type PendingBatch } from './watermark';
import { WorkQueue } from './work-queue';

/** So many roots are read in one snapshot and written in one request. */
const ROOTS_A_BUILD = 500;
/** Keys that lead to more roots than this, beyond two for each key, are a fan-out, and go to the slow queue. */
const FEW_ROOTS = 1000;
/** Up to this many keys are split in search of the one with many roots, so that the others need not wait for it. */
const FEW_KEYS = 64;
const MAX_FAN_OUT_KEYS = 50_000;
const BUILDS_AT_ONCE = { fast: 3, slow: 2 };

/** Changes to rows that many documents share, such as a renamed category. */
interface FanOut {
  readonly keys: Map<string, Key>;
  readonly batch: PendingBatch;
}

function addKeys(known: Map<string, Key> | undefined, keys: readonly Key[]): Map<string, Key> {
  const all = known ?? new Map<string, Key>();
  for (const key of keys) all.set(key.join('\0'), key);
  return all;
}

export class Follower {
  readonly watermark: Watermark;
  /** Whether it has failed in a way that the next records of the log may cause again. */
  isStuck = false;
  private readonly queues: Readonly<Record<keyof typeof BUILDS_AT_ONCE, WorkQueue>>;
  private readonly fanOuts = new Map<RootLookup, FanOut>();
  private readonly events = new EventEmitter();
  /** Every commit up to this order is visible to reads. */
  private visibleThrough: bigint;

  constructor(
    private readonly session: SyncSession,
    private readonly lookups: ReadonlyMap<SubscribedTable, RootLookup>,
    from: Position,
  ) {
    const { stop } = session;
    this.watermark = new Watermark(from);
    this.visibleThrough = from.order;
    this.queues = { fast: new WorkQueue(BUILDS_AT_ONCE.fast, stop), slow: new WorkQueue(BUILDS_AT_ONCE.slow, stop) };
  }

  /** The version of a document whose rows are read from now on. */
  readonly currentVersion = (): bigint => versionAt(this.visibleThrough, this.session.checkpointer.record);

  /** A batch is whatever has arrived. So a single change is written at once, and a backlog is merged by root. */
  async follow(stream: ChangeStream): Promise<never> {
    for (;;) {
      const changes = await stream.next().catch((error: unknown) => this.failAsStuck(error));
      if (changes.version > this.visibleThrough) this.visibleThrough = changes.version;
      const batch = this.watermark.open(changes);
      const stale = new Map<FollowedIndex, Map<string, Key>>();
      for (const [table, keys] of changes.keys) {
        const lookup = this.lookups.get(table) as RootLookup;
        stale.set(lookup.index, addKeys(stale.get(lookup.index), await this.findRoots(lookup, keys, batch)));
      }
      for (const [index, found] of stale) {
        const roots = [...found.values()];
        while (roots.length) await this.enqueue(this.queues.fast, index, roots.splice(0, ROOTS_A_BUILD), batch);
      }
      this.watermark.finish(batch);
    }
  }

  /** Works off the fan-outs, beside `follow`, so that they do not delay other changes. */
  async followFanOuts(): Promise<never> {
    for (;;) {
      const [next] = this.fanOuts;
      if (!next) {
        await once(this.events, 'change', { signal: this.session.signal });
        continue;
      }
      const [lookup, { keys, batch }] = next;
      this.fanOuts.delete(lookup);
      this.events.emit('change');
      await this.enqueueAllRoots(lookup, [...keys.values()], batch);
      this.watermark.finish(batch);
    }
  }

  /**
   * Builds the documents of rows that the log has not reported, and holds the watermark until they are written. Call it
   * before `follow`, since it must hold the watermark from the start.
   */
  async backfill(added: readonly AddedRows[]): Promise<void> {
    const { changeLog, rowReader, checkpointer, signal } = this.session;
    const since = checkpointer.record?.currentAt ?? Date.now();
    const batch = this.watermark.open({ through: this.watermark.position, since });
    // A transaction that wrote to a table before that was published may still be open, and the log will not have its rows.
    await changeLog.settle();
    for (const { table, keys: query } of added) {
      for await (const keys of rowReader.keyBatches(query, ROOTS_A_BUILD))
        await this.enqueueAllRoots(this.lookups.get(table) as RootLookup, keys, batch);
    }
    while (batch.unfinished > 1) await once(this.events, 'built', { signal });
    this.watermark.finish(batch);
  }

  /** Has the slow queue build every root that these keys lead to, however many those are. */
  private async enqueueAllRoots(
    { index, rootsOf }: RootLookup,
    keys: readonly Key[],
    batch: PendingBatch,
  ): Promise<void> {
    if (!rootsOf) return this.enqueue(this.queues.slow, index, keys, batch);
    const query = sql`SELECT DISTINCT * FROM (${rootsOf(keys)}) AS roots`;
    for await (const roots of this.session.rowReader.keyBatches(query, ROOTS_A_BUILD))
      await this.enqueue(this.queues.slow, index, roots, batch);
  }

  private failAsStuck(error: unknown): never {
    this.isStuck = true;
    throw error;
  }

  /** Has the documents of these roots built and written, and deletes those whose roots are gone. */
  private enqueue(queue: WorkQueue, index: FollowedIndex, roots: readonly Key[], batch: PendingBatch): Promise<void> {
    batch.unfinished++;
    return queue.add(async () => {
      await index.writer.write(index.builder.build(roots), this.currentVersion());
      this.watermark.finish(batch);
      this.events.emit('built');
    });
  }

  /** The roots of these keys. Keys that turn out to be a fan-out are postponed, and their roots left out. */
  private async findRoots(lookup: RootLookup, keys: readonly Key[], batch: PendingBatch): Promise<readonly Key[]> {
    if (!lookup.rootsOf) return keys;
    const limit = FEW_ROOTS + 2 * keys.length;
    const roots = await this.session.rowReader
      .keys(sql`${lookup.rootsOf(keys)} LIMIT ${Sql.raw(String(limit))}`)
      .catch((error: unknown) => {
        if (error instanceof TransientError) throw error;
        return this.failAsStuck(error);
      });
    if (roots.length < limit) return roots;
    if (keys.length === 1 || keys.length > FEW_KEYS) {
      await this.postpone(lookup, keys, batch);
      return [];
    }
    const half = keys.length >> 1;
    return [
      ...(await this.findRoots(lookup, keys.slice(0, half), batch)),
      ...(await this.findRoots(lookup, keys.slice(half), batch)),
    ];
  }

  /** The keys join any fan-out that waits for the same table. Its batch is older, and so holds the watermark back for them. */
  private async postpone(lookup: RootLookup, keys: readonly Key[], batch: PendingBatch): Promise<void> {
    while ((this.fanOuts.get(lookup)?.keys.size ?? 0) > MAX_FAN_OUT_KEYS)
      await once(this.events, 'change', { signal: this.session.signal });
    const waiting = this.fanOuts.get(lookup);
    if (!waiting) batch.unfinished++;
    this.fanOuts.set(lookup, { keys: addKeys(waiting?.keys, keys), batch: waiting?.batch ?? batch });
    this.events.emit('change');
  }
}
