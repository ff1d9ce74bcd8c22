import { createHash } from 'node:crypto';
import type { FailedDocument, RejectStore } from '../../connectors/api/live-destination';
import { clip } from '../../core/text/format';
import type { SyncSession } from '../session';

const MAX_REASON_LENGTH = 2000;
/** Up to this many ids are kept in memory. With more, every document that is written is also struck from the list. */
const MAX_KNOWN_IDS = 10_000;

/** The failing documents of an index. It remembers their ids, so that writing any other document costs no request here. */
export class RejectList {
  /** Whether anything has been added or removed since the last `list`. */
  hasChanged = false;

  private constructor(
    private readonly store: RejectStore,
    private knownIds: Set<string> | 'too many',
    /** Whether the destination had such a list when this one was loaded. */
    readonly existed: boolean,
  ) {}

  static async load(store: RejectStore): Promise<RejectList> {
    const found = await store.list(MAX_KNOWN_IDS, ['id']);
    const { total = 0, documents = [] } = found ?? {};
    const knownIds = total > documents.length ? 'too many' : new Set(documents.map(({ id }) => id));
    return new RejectList(store, knownIds, found !== undefined);
  }

  /** This is false only if the list is sure to be empty. */
  get mayHoldAny(): boolean {
    return this.knownIds === 'too many' || this.knownIds.size > 0;
  }

  list(size: number, fields?: (keyof FailedDocument)[]): ReturnType<RejectStore['list']> {
    this.hasChanged = false;
    return this.store.list(size, fields);
  }

  async add(documents: readonly FailedDocument[], version: bigint): Promise<void> {
    if (!documents.length) return;
    if (this.knownIds !== 'too many') {
      for (const { id } of documents) this.knownIds.add(id);
      if (this.knownIds.size > MAX_KNOWN_IDS) this.knownIds = 'too many';
    }
    const clipped = documents.map((document) => ({ ...document, reason: clip(document.reason, MAX_REASON_LENGTH) }));
    await this.store.put(clipped, version);
    this.hasChanged = true;
  }

  /** `areListed` says that the ids come from `list`, which also shows what other processes have added. */
  async remove(ids: readonly string[], version: bigint, { areListed = false } = {}): Promise<void> {
    const { knownIds } = this;
    const listed = knownIds === 'too many' ? ids : ids.filter((id) => knownIds.delete(id) || areListed);
    if (!listed.length) return;
    await this.store.delete(listed, version);
    this.hasChanged = true;
  }
}

/** A sync whose record had format 1 kept its rejects in the store. */
export function removeStoredRejects({ name, context }: SyncSession): Promise<void> {
  return context.store.remove(`syncs/${createHash('sha256').update(name).digest('hex').slice(0, 12)}/rejects`);
}
