// What a sync's client, workflow and activities exchange.
import { z } from 'zod';
import type { RunRequest } from '../run/activities';
import type { Settings } from '../pipeline/plan';

const SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

/** For example `90s`, `15m`, `6h` or `1d`. */
export const secondsIn = (interval: string): number => parseFloat(interval) * (SECONDS[interval.slice(-1)] ?? NaN);

export const syncOptions = z.object({
  setup: z.boolean().default(false).describe('create the publication and set replica identities, now and after DDL'),
  refreshEvery: z
    .string()
    .regex(/^[1-9]\d*[smhd]$/, 'must be a number and a unit, such as 90s, 15m, 6h or 1d')
    .optional()
    .meta({ description: 'rebuild this often, for tables that cannot be followed', placeholder: 'INTERVAL' }),
  maxLagSeconds: z.number().positive().default(10).describe('the health check fails when the index is further behind'),
  slotWarningMegabytes: z.number().positive().default(1000).describe('warn when the database keeps this much log'),
});

export type SyncOptions = z.output<typeof syncOptions>;

export const waitOptions = z.object({
  timeoutSeconds: z.number().positive().max(86_400).default(60).describe('fail if the sync has not caught up by then'),
});

/** The input of the `runSync` workflow. */
export interface SyncRequest extends Pick<RunRequest, 'pipeline' | 'settings' | 'complete'> {
  /** It names the workflow, and what the source keeps for the sync. */
  readonly name: string;
  /** The indices of the client's spec. A worker whose spec has none of these leaves the sync to another. */
  readonly indices: readonly string[];
  /** A hash of the client's spec. */
  readonly code?: string;
  readonly options: SyncOptions;
}

export interface PrepareRequest extends SyncRequest {
  /** Why the log cannot be followed, if that is known already. */
  readonly reason?: string;
  /** A person has let the rebuild of the spec with this hash past the gates. */
  readonly approved?: { readonly code?: string };
}

/** What an activity has last known of the indices. It comes with each result, failure and heartbeat. */
export interface SyncProgress {
  /** The indices hold every commit before this time, in milliseconds since 1970. */
  readonly currentAt?: number;
  readonly rejects?: number;
  /** Readers have never had an index from this sync. */
  readonly isFirstLoad?: boolean;
}

/** Why the log can be followed no further. */
export interface FollowResult {
  readonly reason: string;
  readonly progress?: SyncProgress;
  /** The backlog was lost before the last release could be followed, so the next may well fare the same. */
  readonly wasInVain?: boolean;
}

/** A release that has to come before the log can be followed. */
export interface Rebuild {
  readonly reason: string;
  readonly run: RunRequest & { readonly settings: Settings & { readonly release: string } };
  readonly progress?: SyncProgress;
}

export interface BacklogFigures {
  /** The size of the log that has not been dealt with. */
  readonly lagBytes: number;
  /** Says that the backlog is large, and what to do. */
  readonly warning?: string;
}

/** The heartbeat of the activity that follows the log. */
export interface SyncFigures extends BacklogFigures {
  /** The age of the oldest commit that may be missing from the index. */
  readonly lagSeconds: number;
  readonly currentAt: number;
  readonly documentsPerSecond: number;
  /** The documents that were written and deleted since this worker began to follow. */
  readonly written: number;
  readonly deleted: number;
  /** The documents that are failing. */
  readonly rejects: number;
  /** Why the sync is unhealthy, if it is. */
  readonly problem?: string;
}

/** What the workflow knows of itself. */
export interface SyncState extends SyncProgress {
  readonly phase: 'starting' | 'building' | 'following' | 'failing' | 'paused';
  /** Why it is building, or what has failed. */
  readonly reason?: string;
  /** The backlog, while the sync does not follow. `status --json` has released it under this name. */
  readonly slot?: BacklogFigures;
  /** A gate has stopped the last rebuild. */
  readonly awaitsApproval?: boolean;
  /** No worker has answered, so this is from the workflow's history. */
  readonly hasNoWorker?: boolean;
}

/** Gives a running sync the request of a later command. */
export const UPDATE_SIGNAL = 'update';

export const syncWorkflowId = (name: string): string => `sync-${name}`;
export const syncNameOf = (workflowId: string): string => workflowId.replace(/^sync-/, '');

export interface SyncActivities {
  /** Gives nothing if the log can be followed from where it was left. Its heartbeat is a part of `SyncState`. */
  prepareSync: (request: PrepareRequest) => Promise<Rebuild | undefined>;
  /** Runs until a rebuild is needed. A history of version 1 has only the reason. */
  followChanges: (request: SyncRequest) => Promise<FollowResult | string>;
  /**
   * Measures the backlog. While the sync `isStuck`, it also deletes the documents whose rows are gone. Histories in
   * flight know it by this name.
   */
  inspectSlot: (request: SyncRequest & { readonly isStuck?: boolean }) => Promise<BacklogFigures | undefined>;
  endSync: (request: SyncRequest) => Promise<void>;
}
