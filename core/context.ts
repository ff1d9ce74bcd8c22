import type { MemoryLimits } from './settings/memory';
import type { Partition } from './pipeline/partitions';
import type { PartName, Run, Settings, Site } from './pipeline/plan';
import type { Dump } from './pipeline/step';

export type Awaitable<T> = T | Promise<T>;

export type Logger = Readonly<Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>>;

/** Immutable objects under keys such as `runs/r1/source.json`, shared by every worker of a task queue. */
export interface Store {
  /** Moves a local file into the store. */
  put(key: string, path: string): Promise<void>;
  /** Returns the path of a local copy, which must not be changed. A store that downloads it puts it in `scratch`. */
  fetch(key: string, scratch: string): Promise<string | undefined>;
  /** Atomically writes a text, unless the key is taken. Tells whether it wrote. */
  create(key: string, text: string): Promise<boolean>;
  read(key: string): Promise<string | undefined>;
  /** Every key below `folder`, sorted. */
  list(folder: string): Promise<string[]>;
  /** Removes a key, or every key below it. */
  remove(keyOrFolder: string): Promise<void>;
  /** The path or URL at which a person finds this key. */
  locate(key: string): string;
}

/** Something that is opened on first use and closed with its owner: a pool, a client, a parsed ontology. */
export interface Resource<T, Owner = Context> {
  /** Resources with the same key are the same resource. */
  readonly key: string;
  readonly open: (owner: Owner) => Awaitable<T>;
  readonly close?: (opened: T) => Awaitable<void>;
}

/** A reference to an immutable file in the store. */
export interface StoredFile {
  readonly key: string;
  readonly bytes: number;
  readonly checksum?: string;
}

/** A row or a document that could not be processed. Both texts may quote data. */
export interface Reject {
  /** A document's id, or a row's file and line. */
  readonly id: string;
  readonly reason: string;
}

/** How many rows or documents a task has read and written, for the progress display and the report. */
export interface Traffic {
  readonly read: number;
  readonly written: number;
}

/** One attempt at one part of a processor, for one partition. */
export interface Task {
  readonly run: Pick<Run, 'id' | 'pipeline' | 'release' | 'startedAt' | 'maxRejects' | 'code'>;
  /** Where in the run the task's processor stands. */
  readonly site: Site;
  /** The partition's number, counted from 0. It is 0 in `source` and `finish` too. */
  readonly partition: number;
  /** Aborts when the run is cancelled, the attempt timed out or the worker stops. */
  readonly signal: AbortSignal;
  /** A private folder, removed when the task ends. */
  readonly scratch: string;
  readonly dump: Dump | undefined;
  /** Opens a resource on first use, and closes it when this task ends. */
  use<T>(resource: Resource<T, Task>): Promise<T>;
  readonly context: Context;
  /** Moves a file from `scratch` into the store. Leave out the checksum only if the format carries its own. */
  keep(path: string, options?: { readonly checksum: boolean }): Promise<StoredFile>;
  /** The local path of a stored file, checked against its size and checksum. */
  fetch(file: StoredFile): Promise<string>;
  /** What an earlier processor built for a partition. */
  read<T>(partition: Partition<T>): Promise<T>;
  /** Adds to a figure in the run's result. The name is public, so it must not quote data. */
  count(name: string, amount: number): void;
  /** Counts a value under a topic in the run's report, which stays in the store. */
  warn(topic: string, value: string, times?: number): void;
  /** Sends a row or a document to the rejects file. More than `--max-rejects` of them stop the publish. */
  reject(id: string, reason: string): void;
  /** What the finished tasks of this processor have rejected. */
  rejects(): Promise<Reject[]>;
  /** Adds to the task's counts of rows read and written. The store's readers and writers call this themselves. */
  moved(traffic: Partial<Traffic>): void;
}

export interface Assignment {
  readonly site: Site;
  readonly part: PartName;
  readonly partition: number;
  readonly signal: AbortSignal;
}

/** A worker's shared resources: opened lazily, closed once. */
export interface Context {
  /** The folder for this machine's state. */
  readonly home: string;
  /** A private folder, removed on closing. */
  readonly scratch: string;
  readonly store: Store;
  /** The settings that open the same store on another thread. */
  readonly storeAt: Settings;
  readonly log: Logger;
  /** How many cores the context's tasks may use together. */
  readonly cores: number;
  /** The context's share of the worker's memory. */
  readonly memory: MemoryLimits;
  use<T>(resource: Resource<T>): Promise<T>;
  /** Does the work and commits its result, or returns the result that an earlier attempt committed. */
  once<T>(assignment: Assignment, work: (task: Task) => Awaitable<T>): Promise<Traffic & { readonly value: T }>;
  /** Whether an attempt has committed this work. */
  isDone(assignment: Omit<Assignment, 'signal'>): Promise<boolean>;
  close(): Promise<void>;
}
