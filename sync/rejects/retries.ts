// Tries the failing documents of an index again, each after a pause that grows.
import { counted } from '../../core/text/format';
import type { FollowedIndex } from '../follow/followed-index';
import type { SyncSession } from '../session';

const DOCUMENTS_A_RETRY = 200;
/** `verify --repair` changes the list from another process, so it is read this often even if nothing is due. */
const LOOK_MILLISECONDS = 30_000;
/** So many failing documents are a fault of the sync, and not of a few rows. */
const MANY_REJECTS = 10;

export class Retries {
  /** The documents that are failing. */
  count = 0;
  /** Why the sync is unhealthy, if so many of them are. */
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

  /** `version` gives that of what is read from now on. */
  async retryDue(version: () => bigint): Promise<void> {
    const { rejects, builder, writer } = this.index;
    while (this.count && this.nextLookAt <= Date.now()) {
      const { documents = [] } = (await rejects.list(DOCUMENTS_A_RETRY)) ?? {};
      rejects.hasChanged = true;
      const due = documents.filter(({ retryAt }) => retryAt <= Date.now());
      if (!due.length) return;
      const earlier = new Map(due.map((document) => [document.id, document]));
      await writer.write(builder.build(due.map(({ key }) => key)), version(), earlier);
      if (due.length < DOCUMENTS_A_RETRY) return;
    }
  }

  private async areMany(total: number): Promise<boolean> {
    const { client, limits } = this.session;
    if (total <= limits.maxRejects) return false;
    return total >= MANY_REJECTS || 2 * total > (await client.count({ index: this.index.name })).count;
  }
}
