// Under a running sync, a difference may be only a change that is on its way. So each one is checked again, once the
// sync has passed that point of the log.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Position } from '../../connectors/api/change-log';
import type { StoredDocument, StoredIndex } from '../../connectors/api/live-destination';
import type { Key } from '../../connectors/api/row-reader';
import { TerminalError } from '../../core/errors';
import { Checksum } from '../../runtime/checksum';
import type { IndexSpec } from '../../specs/read/model';
import { Checkpointer } from '../checkpointer';
import { createLiveBuilder, type LiveBuilder } from '../documents/live-builder';
import type { Outcome } from '../documents/outcomes';
import { DocumentWriter } from '../documents/writer';
import { planSync, type PlannedIndex } from '../plan';
import { checkpointOf, versionAt } from '../record';
import { RejectList } from '../rejects/reject-list';
import type { SyncSession } from '../session';

const IDS_A_READ = 200;
/** A row that is deleted and inserted again all the time may look missing by chance, but hardly this often. */
const ROUNDS = 5;
const POLL_MILLISECONDS = 100;
const PATIENCE_SECONDS = 60;

function* splitIntoReads(ids: readonly string[]): Iterable<string[]> {
  for (let at = 0; at < ids.length; at += IDS_A_READ) yield ids.slice(at, at + IDS_A_READ);
}

/** Checks and repairs single documents of an index that a sync is attached to. */
export class DocumentChecker {
  private constructor(
    private readonly session: SyncSession,
    private readonly spec: IndexSpec,
    private readonly index: StoredIndex,
    private readonly builder: LiveBuilder,
  ) {}

  static async open(session: SyncSession, spec: IndexSpec, index: StoredIndex): Promise<DocumentChecker> {
    const plan = await planSync({ ...session, specs: [spec] });
    const builder = await session.source.snapshot(session.task, [], (reader) =>
      createLiveBuilder(session, { plan, index: plan.indices[0] as PlannedIndex, reader }),
    );
    return new DocumentChecker(session, spec, index, builder);
  }

  /**
   * Returns the ids whose documents stay wrong while their rows do not change. A document that the sync has written
   * since `began` counts as right. With `idsOnly`, a document is wrong only if it is missing or extra.
   */
  async confirm(ids: readonly string[], began: Position, { idsOnly = false } = {}): Promise<string[]> {
    let suspects = [...ids];
    const keys = await this.findKeys(ids);
    const sinceBegun = versionAt(began.order, this.session.checkpointer.record);
    for (let round = 0; round < ROUNDS && suspects.length; round++) {
      const before = await this.buildHashes(suspects, keys);
      await this.waitForSync();
      const stored = await this.readStored(suspects);
      const after = await this.buildHashes(suspects, keys);
      suspects = suspects.filter((id) => {
        const { hash, version = 0n } = stored.get(id) ?? {};
        const isWrong = idsOnly ? stored.has(id) !== after.has(id) : hash !== after.get(id);
        return before.get(id) === after.get(id) && isWrong && version < sinceBegun;
      });
    }
    return suspects;
  }

  /** Writes these documents with a version, as the sync does, so a repair never undoes a later write of the sync. */
  async repair(ids: readonly string[], index: StoredIndex): Promise<void> {
    const { changeLog, signal, context, checkpointer } = this.session;
    const version = versionAt((await changeLog.now()).order, checkpointer.record);
    await changeLog.settle();
    const keys = await this.findKeys(ids);
    const rejects = await RejectList.load(index.rejects);
    const writer = new DocumentWriter(this.spec.index, index.openWriter(signal), rejects, context.log);
    for (const some of splitIntoReads(ids)) await writer.write(this.build(some, keys), version);
  }

  private async findKeys(ids: readonly string[]): Promise<Map<string, Key>> {
    const [wanted, keys] = [new Set(ids), new Map<string, Key>()];
    for await (const rows of this.session.rowReader.keyBatches(this.builder.allRoots, 10_000)) {
      for (const [id = '', ...key] of rows) if (wanted.has(id)) keys.set(id, key);
    }
    return keys;
  }

  private async *build(ids: readonly string[], keys: ReadonlyMap<string, Key>): AsyncIterable<Outcome> {
    const roots = ids.filter((id) => keys.has(id)).map((id) => keys.get(id) as Key);
    if (roots.length) yield* this.builder.build(roots);
    for (const id of ids) if (!keys.has(id)) yield { id, key: [] };
  }

  private async buildHashes(ids: readonly string[], keys: ReadonlyMap<string, Key>): Promise<Map<string, string>> {
    const [hashes, checksum] = [new Map<string, string>(), new Checksum()];
    for (const some of splitIntoReads(ids)) {
      for await (const { id, line } of this.build(some, keys)) if (line) hashes.set(id, checksum.add(line).take());
    }
    return hashes;
  }

  private async readStored(ids: readonly string[]): Promise<Map<string, StoredDocument>> {
    const found = new Map<string, StoredDocument>();
    for (const some of splitIntoReads(ids))
      for (const [id, document] of await this.index.get(some)) found.set(id, document);
    return found;
  }

  private async waitForSync(): Promise<void> {
    const { changeLog, destination, name, signal } = this.session;
    const wanted = (await changeLog.now()).order;
    let [last, movedAt] = [0n, Date.now()];
    while (Date.now() - movedAt < 1000 * PATIENCE_SECONDS) {
      const checkpoint = checkpointOf((await Checkpointer.read(destination.checkpoints, name)).record).order;
      if (checkpoint >= wanted) return;
      if (checkpoint > last) [last, movedAt] = [checkpoint, Date.now()];
      await sleep(POLL_MILLISECONDS, undefined, { signal });
    }
    throw new TerminalError(
      `The sync ${name} has not moved for ${PATIENCE_SECONDS} seconds, so differences cannot be told from its lag.`,
      'Try again when "centric status" shows that it has caught up.',
    );
  }
}
