// Compares an index with the source, and mends what differs. The stream goes on beside it.
import type { DocumentChange, StoredIndex } from '../../connectors/api/live-destination';
import type { Key } from '../../connectors/api/row-reader';
import { counted } from '../../core/text/format';
import { Checksum } from '../../runtime/checksum';
import type { FollowedIndex } from '../documents/followed-index';
import type { Outcome } from '../documents/outcomes';
import type { SyncPlan } from '../plan';
import type { Doubt, SyncRecord } from '../record';
import { removeStoredRejects } from '../rejects/reject-list';
import type { Retries } from '../rejects/retries';
import type { SyncSession } from '../session';
import { compareIds, type IdComparison } from './id-comparison';

const ROOTS_A_BUILD = 200;
/** The version of a release's documents, which every write of a sync replaces. */
const OLDEST_VERSION = 1n;
const LINE_END = Buffer.from('\n');

/** In the rows that this class passes around, a root's id comes first, and its key follows. */
class Reconciliation {
  mended = 0;

  constructor(
    private readonly session: SyncSession,
    private readonly index: FollowedIndex,
    private readonly doubt: Doubt,
    private readonly currentVersion: () => bigint,
  ) {}

  /** Deletes the documents that have no root, and writes those that are missing. */
  async mendIds(): Promise<void> {
    const { stored, builder, writer } = this.index;
    // A row that is inserted after this has a later version, so its document outlasts the deletion.
    const versionOfIds = this.currentVersion();
    await compareIds(this.session, { index: stored, roots: builder.wantedRoots }, async (ids) => {
      for await (const extra of ids.listExtra()) {
        const deletions = extra.map((id) => ({ id, key: [] }));
        await writer.write(deletions, versionOfIds);
        this.mended += extra.length;
      }
      await this.copyFromFallbacks(ids);
      if (this.doubt.depth === 'documents') return;
      for await (const missing of ids.listMissing()) {
        while (missing.length) await this.mend(missing.splice(0, ROOTS_A_BUILD));
      }
    });
  }

  async mendDocuments(): Promise<void> {
    for await (const rows of this.session.rowReader.keyBatches(this.index.builder.wantedRoots, ROOTS_A_BUILD))
      await this.mend(rows);
  }

  /** Writes those of these roots whose documents differ. */
  private async mend(rows: readonly Key[]): Promise<void> {
    const { stored, builder, writer } = this.index;
    const version = this.currentVersion();
    const present = await stored.get(rows.map(([id = '']) => id));
    const checksum = new Checksum();
    let mended = 0;
    async function* findDiffering(): AsyncIterable<Outcome> {
      for await (const outcome of builder.build(rows.map(([, ...key]) => key))) {
        const { id, line, reason } = outcome;
        const hash = line && checksum.add(line).take();
        if (reason === undefined && hash === present.get(id)?.hash) continue;
        if (reason === undefined) mended++;
        yield outcome;
      }
    }
    await writer.write(findDiffering(), version);
    this.mended += mended;
  }

  /** A rebuild leaves out the documents that fail, and they are to keep the version that readers had. */
  private async copyFromFallbacks(ids: IdComparison): Promise<void> {
    const { checkpointer, destination } = this.session;
    for (const release of checkpointer.record?.fallbacks ?? []) {
      const earlier = await destination.findRelease(this.index.type, release);
      if (!earlier) continue;
      for await (const missing of ids.listMissing()) {
        while (missing.length) await this.copy(missing.splice(0, ROOTS_A_BUILD), earlier);
      }
    }
  }

  /** Each document is listed as a reject before it is copied, so that it is built again even if this attempt ends. */
  private async copy(missing: readonly Key[], earlier: StoredIndex): Promise<void> {
    const { stored, liveWriter, writer } = this.index;
    const ids = missing.map(([id = '']) => id);
    const version = this.currentVersion();
    const [had, has] = [await earlier.get(ids), await stored.get(ids)];
    const lost = missing.filter(([id = '']) => had.has(id) && !has.has(id));
    const reason = 'The rebuild has left it out.';
    const failures = lost.map(([id = '', ...key]) => ({ id, key, reason, isUntried: true }));
    await writer.write(failures, version);
    async function* readLost(): AsyncIterable<DocumentChange> {
      for (const { id } of failures) {
        const document = await earlier.readDocument(id);
        if (document) yield { id, line: Buffer.concat([document, LINE_END]) };
      }
    }
    await liveWriter.write(readLost(), OLDEST_VERSION);
  }
}

/** Mends the indices if the record has a doubt about them, and then forgets the doubt. */
export async function settleDoubt(
  session: SyncSession,
  indices: readonly FollowedIndex[],
  { plan, currentVersion, retries }: { plan: SyncPlan; currentVersion: () => bigint; retries: readonly Retries[] },
): Promise<void> {
  const { checkpointer, context, name } = session;
  const { doubt } = checkpointer.record as SyncRecord;
  if (!doubt) return;
  context.log.info({ sync: name }, `${name} is compared with the source, since ${doubt.reason}.`);
  let mended = 0;
  for (const index of indices) {
    const reconciliation = new Reconciliation(session, index, doubt, currentVersion);
    await reconciliation.mendIds();
    if (doubt.depth === 'documents') await reconciliation.mendDocuments();
    mended += reconciliation.mended;
  }
  for (const each of retries) await each.recount();
  await removeStoredRejects(session);
  // A comparison beside a migration that has yet to be noticed proves nothing.
  await plan.checkSchema();
  await checkpointer.update({ doubt: undefined, fallbacks: undefined });
  context.log.info({ sync: name, mended }, `${name} has been compared: ${counted(mended, 'document')} differed.`);
}
