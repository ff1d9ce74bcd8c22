// What a sync stores about itself, beside its indices. Every worker finds it there.
import type { Position } from '../connectors/api/change-log';

/** The version of `SyncRecord`. Format 1 ends with `followed`, and has another kind of fingerprint. */
export const SYNC_FORMAT = 2;

/** A reason to compare the indices with the source. */
export interface Doubt {
  readonly reason: string;
  /** Whether only the ids are compared, or the documents too. */
  readonly depth: 'ids' | 'documents';
}

export interface SyncRecord {
  /** Tells this sync's connections to the source from those of another sync with the same name. */
  readonly reader: string;
  readonly indices: readonly string[];
  /** The release that was begun when the log was last restarted. */
  readonly release?: string;
  /** The hash of the spec, and that of its dependencies, that this release was begun with. */
  readonly code?: string;
  readonly fingerprint?: string;
  /** The `order` of the checkpoint. Every change before it is in that release's indices. */
  readonly checkpoint?: string;
  /** The last release that was followed, since when, and the hash of the spec that built it. */
  readonly followed?: { readonly release: string; readonly since: string; readonly code?: string };

  /** The `cursor` of the checkpoint, if that is not the same text as its order. */
  readonly cursor?: string;
  /** The schema fingerprint under which the documents up to the checkpoint were built. */
  readonly schema?: string;
  /** The rows of the partitions that are newer than this fingerprint have yet to be brought into the indices. */
  readonly backfillSince?: string;
  /** The version and the settings with which values are written. A record of format 1 is known by its absence. */
  readonly valueFormat?: string;
  /** Hashes of the queries that list the roots of the indices which readers see. */
  readonly rootQueries?: readonly string[];
  /** Earlier releases of the same spec, newest first. They may hold the last version of a document that now fails. */
  readonly fallbacks?: readonly string[];
  /** Readers had an index from this sync when the release was begun, even if `followed` does not say so. */
  readonly wasLive?: boolean;
  /** When the release was begun, in milliseconds since 1970. */
  readonly begunAt?: number;
  /** The indices that readers see hold every commit before this time. */
  readonly currentAt?: number;
  /** How many documents are failing. It is at least 1 if the list of them may hold any. */
  readonly rejects?: number;

  /** The source's history and the start of its backlog, as last seen. If either goes back, the checkpoint is in doubt. */
  readonly history?: string;
  readonly confirmed?: string;
  /** The identity of each index, as last seen. If one changes, that index has been restored or replaced. */
  readonly identities?: readonly string[];
  /** Set until the indices have been compared with the source. */
  readonly doubt?: Doubt;
  /** A document's version is a position's order plus this. It grows with each doubt, since a restored log repeats positions. */
  readonly versionOffset?: string;

  /** How many attempts in a row may have been stopped by what the log holds at the checkpoint. */
  readonly stalls?: number;
  /** The log has shown a `TRUNCATE` under the spec with this hash, and no rebuild has gone live since. */
  readonly truncation?: { readonly code?: string; readonly ofRoot: boolean };
}

/** A record that has no checkpoint yet gives the start of all logs. */
export function checkpointOf(record: SyncRecord | undefined): Position {
  const { checkpoint = '0', cursor = checkpoint } = record ?? {};
  return { cursor, order: BigInt(checkpoint) };
}

/** The fields in which a record holds this checkpoint. */
export function checkpointFields({ cursor, order }: Position): Pick<SyncRecord, 'checkpoint' | 'cursor'> {
  const checkpoint = String(order);
  return { checkpoint, cursor: cursor === checkpoint ? undefined : cursor };
}

/** The version of a document that is read once every commit up to this `order` is visible. */
export const versionAt = (order: bigint, record: SyncRecord | undefined): bigint =>
  order + BigInt(record?.versionOffset ?? 0);

/** Whether the record's release has gone live, and the sync has begun to write to it. */
export const isFollowed = (record: SyncRecord | undefined): boolean =>
  record?.release !== undefined && record.followed?.release === record.release;
