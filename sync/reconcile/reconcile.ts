// Compares an index with the source, and mends what differs. The stream goes on beside it.
import type { Key } from '../../connectors/api/change-log';
import { describeIndices, indexName } from '../../connectors/elasticsearch/indices/indices';
import { readSource } from '../../connectors/elasticsearch/live/live-index';
import { IndexReader } from '../../connectors/elasticsearch/client/scan';
import type { Doubt } from '../../connectors/elasticsearch/live/checkpoint-index';
import { Checksum } from '../../runtime/checksum';
import type { FollowedIndex } from '../follow/followed-index';
import { compareIds } from './id-comparison';
import type { Outcome } from '../documents/outcomes';
import type { SyncSession } from '../session';

const ROOTS_A_BUILD = 200;
/** The version of a release's documents, which every write of a sync replaces. */
const OLDEST_VERSION = 1n;
const LINE_END = Buffer.from('\n');

const keysIn = (rows: readonly Key[]): Key[] => rows.map(([, ...key]) => key);

class Reconciliation {
  mended = 0;

  /** `version` gives that of what is read from now on. */
  constructor(
    private readonly session: SyncSession,
    private readonly index: FollowedIndex,
    private readonly doubt: Doubt,
    private readonly version: () => bigint,
  ) {}

  async mendIds(): Promise<void> {
    const { name, builder, writer } = this.index;
    // A row that is inserted after this has a later version, so its document outlasts the deletion.
    const versionOfIds = this.version();
    await compareIds(this.session, { index: name, roots: builder.wantedRoots }, async (ids) => {
      for await (const extra of ids.extra()) {
        await writer.write(
          extra.map((id) => ({ id, key: [] })),
          versionOfIds,
        );
        this.mended += extra.length;
      }
      for (const release of this.session.file.record?.fallbacks ?? [])
        for await (const missing of ids.missing())
          while (missing.length) await this.carryOver(missing.splice(0, ROOTS_A_BUILD), release);
      if (this.doubt.depth === 'documents') return;
      for await (const missing of ids.missing()) {
        while (missing.length) await this.mend(missing.splice(0, ROOTS_A_BUILD));
      }
    });
  }

  async mendDocuments(): Promise<void> {
    for await (const rows of this.session.log.keyBatches(this.index.builder.wantedRoots, ROOTS_A_BUILD))
      await this.mend(rows);
  }

  /** Writes those of these roots whose documents differ. */
  private async mend(rows: readonly Key[]): Promise<void> {
    const { client, url } = this.session;
    const { name, builder, writer } = this.index;
    const version = this.version();
    const stored = await new IndexReader(client, url, name).get(rows.map(([id = '']) => id));
    const checksum = new Checksum();
    let mended = 0;
    async function* differing(): AsyncIterable<Outcome> {
      for await (const outcome of builder.build(keysIn(rows))) {
        const { id, line, reason } = outcome;
        const hash = line && checksum.add(line).take();
        if (reason === undefined && hash === stored.get(id)?.hash) continue;
        if (reason === undefined) mended++;
        yield outcome;
      }
    }
    await writer.write(differing(), version);
    this.mended += mended;
  }

  /**
   * A rebuild leaves out the documents that fail, and they are to keep the version that readers had. Each is listed as a
   * reject before it is copied, so that it is built again even if this attempt ends.
   */
  private async carryOver(missing: readonly Key[], release: string): Promise<void> {
    const { client, url } = this.session;
    const { type, name, live, writer } = this.index;
    const earlier = indexName({ type }, release);
    if (!(await describeIndices(client, earlier)).length) return;
    const ids = missing.map(([id = '']) => id);
    const version = this.version();
    const [had, has] = [
      await new IndexReader(client, url, earlier).get(ids),
      await new IndexReader(client, url, name).get(ids),
    ];
    const lost = missing.filter(([id = '']) => had.has(id) && !has.has(id));
    const reason = 'The rebuild has left it out.';
    await writer.write(
      lost.map(([id = '', ...key]) => ({ id, key, reason, isUntried: true })),
      version,
    );
    async function* sources(): AsyncIterable<{ id: string; line: Buffer }> {
      for (const [id = ''] of lost) {
        const source = await readSource(client, url, earlier, id);
        if (source) yield { id, line: Buffer.concat([source, LINE_END]) };
      }
    }
    await live.write(sources(), OLDEST_VERSION);
  }
}

/** Gives the number of documents that differed. */
export async function reconcile(
  session: SyncSession,
  index: FollowedIndex,
  doubt: Doubt,
  version: () => bigint,
): Promise<number> {
  const reconciliation = new Reconciliation(session, index, doubt, version);
  await reconciliation.mendIds();
  if (doubt.depth === 'documents') await reconciliation.mendDocuments();
  return reconciliation.mended;
}
