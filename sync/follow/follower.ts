// The log says only what is stale. Each changed row is walked up to its roots, and those are built again.
import { EventEmitter, once } from 'node:events';
import type { ChangeLog, ChangeStream, ChangeSource, Key, Position } from '../../connectors/api/change-log';
import { TransientError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';
import { WorkQueue } from './work-queue';
import { Watermark, type PendingBatch } from './watermark';

/** Roots that are read in one snapshot and written in one request. */
const ROOTS_A_BUILD = 500;
/** Keys that lead to more roots than this, beyond two for each key, go to the slow lane. */
const FEW_ROOTS = 1000;
/** Up to this many keys are split in search of the one with many roots, so that the others need not wait for it. */
const FEW_KEYS = 64;
const MAX_SLOW_KEYS = 50_000;
const LANES = { fast: 3, slow: 2 };

/** Where the changes of a feed lead. */
export interface Route {
  /** Builds and writes the documents of these roots, and deletes those that are gone. It stands for their index. */
  readonly rebuild: (roots: readonly Key[], version: Position) => Promise<void>;
  /** A query for the roots. There is none where the keys are the roots' own. */
  readonly walk?: (keys: readonly Key[]) => Sql;
}

interface SlowJob {
  readonly keys: Map<string, Key>;
  readonly ticket: PendingBatch;
}

function addAll(known: Map<string, Key> | undefined, keys: readonly Key[]): Map<string, Key> {
  return keys.reduce((all, key) => all.set(key.join('\0'), key), known ?? new Map<string, Key>());
}

export class Follower {
  readonly watermark: Watermark;
  private readonly lanes: Readonly<Record<keyof typeof LANES, WorkQueue>>;
  private readonly slow = new Map<Route, SlowJob>();
  private readonly events = new EventEmitter();
  /** Every commit up to here is visible, so whatever is read from now on may have this version. */
  visibleThrough: Position;
  /** It has failed in a way that the log's next records may cause again. */
  isStuck = false;

  constructor(
    private readonly log: ChangeLog,
    private readonly routes: ReadonlyMap<ChangeSource, Route>,
    from: Position,
    private readonly stop: AbortController,
  ) {
    this.watermark = new Watermark((this.visibleThrough = from));
    this.lanes = { fast: new WorkQueue(LANES.fast, stop), slow: new WorkQueue(LANES.slow, stop) };
  }

  /** A batch is whatever has arrived: one change leaves at once, and a backlog is merged by root. */
  async follow(stream: ChangeStream): Promise<never> {
    for (;;) {
      const changes = await stream.next().catch((error: unknown) => this.getStuck(error));
      if (changes.version > this.visibleThrough) this.visibleThrough = changes.version;
      const ticket = this.watermark.open(changes);
      const stale = new Map<Route['rebuild'], Map<string, Key>>();
      for (const [feed, keys] of changes.keys) {
        const route = this.routes.get(feed) as Route;
        stale.set(route.rebuild, addAll(stale.get(route.rebuild), await this.fewRoots(route, keys, ticket)));
      }
      for (const [rebuild, found] of stale) {
        const roots = [...found.values()];
        while (roots.length) await this.build(this.lanes.fast, rebuild, roots.splice(0, ROOTS_A_BUILD), ticket);
      }
      this.watermark.finish(ticket);
    }
  }

  /** Works off the changes to rows that many documents share, beside the others. */
  async followSlowly(): Promise<never> {
    for (;;) {
      const [next] = this.slow;
      if (!next) {
        await once(this.events, 'change', { signal: this.stop.signal });
        continue;
      }
      const [route, { keys, ticket }] = next;
      this.slow.delete(route);
      this.events.emit('change');
      const query = sql`SELECT DISTINCT * FROM (${route.walk?.([...keys.values()]) as Sql}) AS roots`;
      for await (const roots of this.log.keyBatches(query, ROOTS_A_BUILD))
        await this.build(this.lanes.slow, route.rebuild, roots, ticket);
      this.watermark.finish(ticket);
    }
  }

  private getStuck(error: unknown): never {
    this.isStuck = true;
    throw error;
  }

  private build(
    lane: WorkQueue,
    rebuild: Route['rebuild'],
    roots: readonly Key[],
    ticket: PendingBatch,
  ): Promise<void> {
    ticket.unfinished++;
    return lane.add(() => rebuild(roots, this.visibleThrough).then(() => this.watermark.finish(ticket)));
  }

  /** The roots of these keys, except those that are left to the slow lane. */
  private async fewRoots(route: Route, keys: readonly Key[], ticket: PendingBatch): Promise<readonly Key[]> {
    if (!route.walk) return keys;
    const limit = FEW_ROOTS + 2 * keys.length;
    const roots = await this.log
      .keys(sql`${route.walk(keys)} LIMIT ${Sql.raw(String(limit))}`)
      .catch((error: unknown) => {
        if (error instanceof TransientError) throw error;
        return this.getStuck(error);
      });
    if (roots.length < limit) return roots;
    if (keys.length === 1 || keys.length > FEW_KEYS) return this.postpone(route, keys, ticket).then(() => []);
    const half = keys.length >> 1;
    return [
      ...(await this.fewRoots(route, keys.slice(0, half), ticket)),
      ...(await this.fewRoots(route, keys.slice(half), ticket)),
    ];
  }

  /** Keys join the job that waits for their route. Its ticket is older, and so holds the watermark back for them too. */
  private async postpone(route: Route, keys: readonly Key[], ticket: PendingBatch): Promise<void> {
    while ((this.slow.get(route)?.keys.size ?? 0) > MAX_SLOW_KEYS)
      await once(this.events, 'change', { signal: this.stop.signal });
    const waiting = this.slow.get(route);
    if (!waiting) ticket.unfinished++;
    this.slow.set(route, { keys: addAll(waiting?.keys, keys), ticket: waiting?.ticket ?? ticket });
    this.events.emit('change');
  }
}
