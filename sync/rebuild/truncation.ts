// A rebuild that a `TRUNCATE` has caused may have to let the index shrink by more than the default of --max-drop.
import type { RebuildNeeded } from '../../connectors/api/change-log';
import { Sql, sql } from '../../dataset/sql';
import { DEFAULT_MAX_DROP } from '../../releases/publishing/drop';
import { tableOf } from '../../specs/sql/conditions';
import type { SyncPlan } from '../plan';
import type { SyncSession } from '../session';

/** The record keeps the fact, since the rebuild may come after a restart. */
export async function recordTruncation(
  { checkpointer, code }: SyncSession,
  plan: SyncPlan,
  { truncated }: RebuildNeeded,
): Promise<void> {
  if (!truncated.length) return;
  const ofRoot = truncated.some(({ use }) => plan.indices.some(({ tables }) => tables[0] === plan.tables[use]));
  await checkpointer.update({ truncation: { code, ofRoot } });
}

/** Whether a `TRUNCATE` in the log accounts for a drop that the default of --max-drop would stop. */
export async function isEmptiedByTruncate(session: SyncSession, plan: SyncPlan): Promise<boolean> {
  const { checkpointer, code, destination, rowReader } = session;
  const { truncation } = checkpointer.record ?? {};
  if (!truncation || truncation.code !== code) return false;
  if (truncation.ofRoot) return true;
  // The log is left at the first of several such statements, so that of the root may have gone unread.
  for (const { builder } of plan.indices) {
    const [live] = await destination.findLive(builder.spec.index);
    const least = Math.ceil((((await live?.count()) ?? 0) * (100 - DEFAULT_MAX_DROP)) / 100);
    const enough = sql`SELECT 1 FROM ${tableOf(builder.root.hop)} LIMIT 1 OFFSET ${Sql.raw(String(least - 1))}`;
    if (least && !(await rowReader.keys(enough)).length) return true;
  }
  return false;
}
