import { RebuildNeeded } from '../../connectors/api/change-log';
import { TransientError } from '../../core/errors';
import type { SyncOptions } from '../../core/sync/protocol';
import type { SyncPlan } from '../plan';
import { isRefreshDue } from '../rebuild/reasons';
import { findReleasedIndex, type SyncSession } from '../session';

/** Ends the attempt if something has happened that the log does not tell, such as a migration or a restored index. */
export async function checkSurroundings(session: SyncSession, plan: SyncPlan, options: SyncOptions): Promise<void> {
  await plan.checkSchema();
  if (isRefreshDue(session, options)) throw new RebuildNeeded('the refresh is due');
  for (const [position, { index: type }] of session.specs.entries()) {
    const index = await findReleasedIndex(session, type);
    if (!index) throw new TransientError(`${type} has been deleted or replaced.`, 'It is built again.');
    if ((await index.readIdentity()) !== session.checkpointer.record?.identities?.[position])
      throw new TransientError(`${index.name} has been restored or replaced.`, 'It is compared with the source.');
    await index.refuseBlocked();
  }
}
