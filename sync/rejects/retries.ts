// Tries the failing documents of an index again, each after a pause that grows.
import { counted } from '../../core/text/format';
import type { FollowedIndex } from '../documents/followed-index';
import type { SyncSession } from '../session';

const DOCUMENTS_A_RETRY = 200;
/** `verify --repair` changes the list from another process, so it is read this often even if nothing is due. */
const LOOK_MILLISECONDS = 30_000;
/** So many failing documents are a fault of the sync, and not of a few rows. */
const MANY_REJECTS = 10;

export class Retries {
  /** The number of documents that are failing. */
  count = 0;
  /** Why the sync is unhealthy, if too many documents are failing. */
  problem: string | undefined;
  private nextLookAt = 0;

  constructor(
    private readonly session: SyncSession,
    private readonly index: FollowedIndex,
  ) {}

  /** Brings `count` and `problem` up to date, if anything may have changed them. */
  async recount(): Promise<void> {
    const { rejects, type } = this.index;
    if (!rejects.hasChanged && Date.now() < this.nextLookAt) return;
    const { total = 0, documents: [first] = [] } = (await rejects.list(1, ['retryAt'])) ?? {};
    this.nextLookAt = Math.min(first?.retryAt ?? Infinity, Date.now() + LOOK_MILLISECONDS);
    this.problem = (await this.areMany(total))
      ? `${counted(total, 'document')} of ${type} cannot be built or written. "centric rejects SPEC" says why.`
      : undefined;
    this.count = total;
  }

  async retryDue(currentVersion: () => bigint): Promise<void> {
    const { rejects, builder, writer } = this.index;
    while (this.count && this.nextLookAt <= Date.now()) {
      const { documents = [] } = (await rejects.list(DOCUMENTS_A_RETRY)) ?? {};
      rejects.hasChanged = true;
      const due = documents.filter(({ retryAt }) => retryAt <= Date.now());
      if (!due.length) return;
      const earlier = new Map(due.map((document) => [document.id, document]));
      await writer.write(builder.build(due.map(({ key }) => key)), currentVersion(), earlier);
      if (due.length < DOCUMENTS_A_RETRY) return;
    }
  }

  private async areMany(total: number): Promise<boolean> {
    if (total <= this.session.limits.maxRejects) return false;
    return total >= MANY_REJECTS || 2 * total > (await this.index.stored.count());
  }
}
