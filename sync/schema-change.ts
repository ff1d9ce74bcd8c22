// A migration costs what it changes. One that can alter documents rebuilds the index, and any other costs little or nothing.
import { RebuildNeeded, type SchemaChange, type Subscription } from '../connectors/api/change-log';
import { TransientError } from '../core/errors';

export const TABLE_CHANGED = 'the definition of a table has changed';

/**
 * A migration has changed no document, and yet the sync must subscribe again: to hear of a new partition, or to build
 * the documents of the last moments again, which may have met a definition that has since been undone.
 */
export class ResubscribeNeeded extends TransientError {
  constructor() {
    super('The definition of a table has just changed.', 'Try again.');
  }
}

export const isNoChange = ({ isEdited, addedRows }: SchemaChange): boolean => !isEdited && !addedRows.length;

/** What has changed since a subscription had the fingerprint `earlier`. Gives nothing if the index must be rebuilt. */
export function compareSchema(subscription: Subscription, earlier: string | undefined): SchemaChange | undefined {
  if (earlier === subscription.schemaFingerprint) return { isEdited: false, addedRows: [] };
  return earlier === undefined ? undefined : subscription.changeSince?.(earlier);
}

/** Returns only if a stream of the subscription `before` still reports all that one of `after` would. */
export function requireSameSubscription(before: Subscription, after: Subscription): void {
  const change = compareSchema(after, before.schemaFingerprint);
  if (!change) throw new RebuildNeeded(TABLE_CHANGED);
  const isSameCoverage = [...before.unfollowed.keys()].join() === [...after.unfollowed.keys()].join();
  if (!isNoChange(change) || !isSameCoverage || after.setup.length) throw new ResubscribeNeeded();
}
