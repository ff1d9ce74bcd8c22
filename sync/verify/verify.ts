import { findLiveIndices } from '../../connectors/elasticsearch/indices/aliases';
import { withSearchErrors } from '../../connectors/elasticsearch/client/errors';
import { IndexReader } from '../../connectors/elasticsearch/client/scan';
import { findDocumentAlteration } from '../../connectors/elasticsearch/indices/stored-source';
import { isSynced, SYNC_ALIAS, readSyncName } from '../../connectors/elasticsearch/indices/synced';
import { TerminalError } from '../../core/errors';
import { inSession, searchOf, type Sync } from '../session';
import type { IndexSpec } from '../../specs/read/model';
import { compare, idsIn, type Comparison } from './compare';
import { Suspects } from './synced';

export interface Verdict extends Comparison {
  readonly index: string;
  /** Documents that differ from what was built, in an index that alters what it is sent. Only their ids are known to be right. */
  readonly uncompared?: { readonly documents: number; readonly reason: string };
  /** The sync that has the index. */
  readonly sync?: { readonly name: string; readonly isRunning: boolean };
}

function only(comparison: Comparison, ids: readonly string[]): Comparison {
  const kept = new Set(ids);
  const [missing = [], extra = [], differing = []] = [comparison.missing, comparison.extra, comparison.differing].map(
    (list) => list.filter((id) => kept.has(id)),
  );
  return { ...comparison, missing, extra, differing };
}

/** Compares what readers see with the source. With `repair`, it then mends a synced index in place. */
export async function verify(
  spec: IndexSpec,
  where: Omit<Sync, 'name' | 'specs'>,
  { repair = false } = {},
): Promise<Verdict> {
  const { index } = spec;
  const { client, url } = await searchOf(where);
  return withSearchErrors(url, `read ${index}`, async () => {
    const [live, another] = await findLiveIndices(client, { type: index });
    if (!live || another)
      throw new TerminalError(
        `${index} is not the alias of one release.`,
        'Check --search, or make one with "centric run".',
      );
    const reader = new IndexReader(client, url, live.name);
    const reason = await findDocumentAlteration(client, live.name);
    async function compareAll(): Promise<Omit<Verdict, 'index'>> {
      const found = await compare(spec, reader, where);
      if (reason === undefined || !found.differing.length) return found;
      return { ...found, differing: [], uncompared: { documents: found.differing.length, reason } };
    }
    const name = isSynced(live) ? await readSyncName(client, live.name) : undefined;
    if (name === undefined) return { index, ...(await compareAll()) };

    return inSession({ ...where, name, specs: [spec] }, async (session) => {
      const began = await session.log.now();
      let comparison = await compareAll();
      const isRunning = (await session.log.backlog(Infinity))?.isRead ?? false;
      if (idsIn(comparison).length) {
        const suspects = await Suspects.open(session, spec, reader);
        if (isRunning)
          comparison = only(
            comparison,
            await suspects.confirmed(idsIn(comparison), began, { idsOnly: reason !== undefined }),
          );
        const alias = (await findLiveIndices(client, { type: index }))[0]?.aliases.find((each) =>
          each.startsWith(SYNC_ALIAS),
        );
        if (repair && alias) await suspects.repair(idsIn(comparison), alias);
      }
      return { index, ...comparison, sync: { name, isRunning } };
    });
  });
}
