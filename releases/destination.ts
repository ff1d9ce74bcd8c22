import type { z } from 'zod';
import type { Context, StoredFile, Task } from '../core/context';
import type { Settings } from '../core/pipeline/plan';
import type { Records } from '../records/records';
import type { Documents, Target } from './documents';
import type { Manifest } from './staging/manifest';
import type { Build, Builds } from './history/record';

/**
 * A system in which a release is staged out of sight, verified, and then published in one step. Any method may be
 * called again after a crash, and from several workers at once.
 */
export interface Destination<Stage = DocumentStage> {
  /** Names the destination in messages, so it must hold no secret. */
  readonly name: string;
  /** The word that messages use for what the destination holds. Default: documents. */
  readonly unit?: string;
  /** Whether a replaced build can stay, for a rollback. */
  readonly keepsReplaced: boolean;
  /** How many replaced builds of a target stay when `--keep` is not given. Default: all. */
  readonly defaultKeep?: number;

  /** Loads a run's build where no reader sees it. */
  readonly stage: Stage;
  /** Fails unless the build is there, with as many documents as the build says. */
  verify(build: Build, context: Context): Promise<void>;
  /** Writes the record and shows `goingLive` to readers. If the record is no longer `basis`, it only returns false. */
  publish(change: RecordChange, context: Context): Promise<boolean>;
  /** Deletes what these runs loaded, unless it is live. It is not an error if that is gone already. */
  remove(loads: readonly RunLoad[], context: Context): Promise<void>;

  /** The record as `publish` last wrote it. At first it has no builds. */
  readRecord(context: Context): Promise<ReleaseRecord>;
  /** Whether a sync writes to this live build, which has then moved on from what its run loaded. */
  isSynced?(build: Build, context: Context): Promise<boolean>;
  /** How many documents readers see now, or nothing if the target is not published. */
  countLive(target: Target, builds: Builds, context: Context): Promise<number | undefined>;
}

/** A destination of documents or of rows. Publishing, rolling back and pruning work the same on both. */
export type AnyDestination = Destination<unknown>;

/** How `index` loads documents. Each call is an activity of its own. */
export interface DocumentStage {
  /** Fails before the run does any work, if this destination can never take its documents. */
  preflight?(context: Context): Promise<void>;
  /** Finds the live build that `begin` would copy, if any. Without this method every release is loaded in full. */
  findBase?(documents: Pick<Documents, 'type' | 'scope' | 'index'>, task: Task): Promise<Base | undefined>;
  /** Makes room for the build of `task.run`. Given a base that `findBase` found, it must copy that one or fail. */
  begin(documents: Documents, task: Task, chosen?: ChosenBase): Promise<Pick<Loading, 'base'>>;
  /**
   * Loads partition `task.partition`. When the build starts from a base, `only` may name the documents that changed,
   * and the rest need not be sent. A second call must not add anything twice.
   */
  write(loading: Loading, documents: Records<unknown>, task: Task, only?: ReadonlySet<string>): Promise<void>;
  /** Ends the loading. The manifest is being written meanwhile, and fails if two documents share an id. */
  finish(loading: Loading, documents: Documents, manifest: Promise<Manifest>, task: Task): Promise<void>;
}

/** A target that is being loaded. */
export interface Loading extends Target {
  /** The document hashes of the build that the destination started from. Only what differs has to be sent. */
  readonly base?: StoredFile;
}

/** A published build that the next one can start from. */
export interface Base {
  readonly release: string;
  readonly run: string;
  readonly manifest: Manifest;
}

/** The base that a run has settled on. */
export interface ChosenBase extends Pick<Base, 'release' | 'run'> {
  /** The run's own copy of the base's document hashes. */
  readonly base: StoredFile;
}

/** A destination's list of builds. */
export interface ReleaseRecord {
  /** Changes whenever the builds do. */
  readonly version: string;
  readonly builds: Builds;
}

/** One step from a record to the next: staging, publishing, a rollback or pruning. */
export interface RecordChange {
  /** The record that the change was decided on. */
  readonly basis: ReleaseRecord;
  /** The new record. */
  readonly builds: Builds;
  /** The builds that were not live before. One that is a `withdrawal` takes its target away from readers. */
  readonly goingLive: Builds;
}

/** Names what a run loaded for one target. Without a `type` it means all of the run's targets. */
export type RunLoad = { readonly run: string } & Partial<Target>;

interface Factory<Stage> {
  /** The setting that holds the address, such as `search`. */
  readonly addressSetting: string;
  /** The address setting, and all others that are needed to connect. Each must be optional. */
  readonly settings: z.ZodObject;
  /** Settings that matter only while loading. */
  readonly loadSettings?: z.ZodObject;
  /** Is called only if the address is given. It must not connect to anything yet. */
  open(settings: Settings): Destination<Stage>;
}

/** Opens a destination for `index` and `publish` from a command's settings. */
export type DocumentDestinationFactory = Factory<DocumentStage> & { readonly takes: 'documents' };

/** A connector's way to open its destination. One that takes rows is staged by processors of its own. */
export type DestinationFactory = DocumentDestinationFactory | (Factory<unknown> & { readonly takes: 'rows' });
