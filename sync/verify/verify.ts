import { openLiveDestination } from '../../connectors/registry/live-destination';
import { TerminalError } from '../../core/errors';
import { inSession, type Sync } from '../session';
import type { IndexSpec } from '../../specs/read/model';
import { compare, idsIn, type IndexComparison } from './compare';
import { Suspects } from './synced';

export interface Verdict extends IndexComparison {
  readonly index: string;
  /** Documents that differ from what was built, in an index that alters what it is sent. Only their ids are known to be right. */
  readonly uncompared?: { readonly documents: number; readonly reason: string };
  /** The sync that has the index. */
  readonly sync?: { readonly name: string; readonly isRunning: boolean };
}

function only(comparison: IndexComparison, ids: readonly string[]): IndexComparison {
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
  const destination = await openLiveDestination(where.settings, where.context);
  return destination.explainErrors(`read ${index}`, async () => {
    const [live, another] = await destination.findLive(index);
    if (!live || another)
      throw new TerminalError(
        `${index} is not the alias of one release.`,
        'Check --search, or make one with "centric run".',
      );
    const reader = live;
    const reason = await live.findAlteration();
    async function compareAll(): Promise<Omit<Verdict, 'index'>> {
      const found = await compare(spec, reader, where);
      if (reason === undefined || !found.differing.length) return found;
      return { ...found, differing: [], uncompared: { documents: found.differing.length, reason } };
    }
    const name = live.isAttached ? await live.readSyncName() : undefined;
    if (name === undefined) return { index, ...(await compareAll()) };

    return inSession({ ...where, name, specs: [spec] }, async (session) => {
      const began = await session.changeLog.now();
      let comparison = await compareAll();
      const isRunning = (await session.changeLog.backlog(Infinity))?.isRead ?? false;
      if (idsIn(comparison).length) {
        const suspects = await Suspects.open(session, spec, reader);
        if (isRunning)
          comparison = only(
            comparison,
            await suspects.confirmed(idsIn(comparison), began, { idsOnly: reason !== undefined }),
          );
        const [current] = await destination.findLive(index);
        if (repair && current?.isAttached) await suspects.repair(idsIn(comparison), current);
      }
      return { index, ...comparison, sync: { name, isRunning } };
    });
  });
}
