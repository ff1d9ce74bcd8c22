import type { z } from 'zod';
import type { Awaitable, Context, Task } from '../context';
import type { Partitions } from './partitions';
import type { Settings, Streams } from './plan';

export interface ProcessorResult<In, Item, Built> {
  readonly input: In;
  /** What the source returned. */
  readonly items: readonly Item[];
  readonly partitions: Partitions<Built>;
}

/** One attempt at keeping a `Hold` open. Unlike a `Task` it commits nothing. */
export interface HoldTask extends Pick<Task, 'context' | 'site' | 'signal'> {
  /** How many partitions, from the first on and without a gap, have been transformed. */
  transformed(): Promise<number>;
}

/** Something that must stay open while a processor's transforms run, such as a snapshot that they share. */
export interface Hold {
  /** How many transforms may use the hold at once, over all workers. */
  readonly transformsAtOnce: number;
  /** Runs as an activity beside the transforms, and must return once they are done. */
  readonly keep: (task: HoldTask) => Promise<void>;
}

/**
 * Every part but `output` runs as an activity, and may run more than once. Items and built values are small JSON that
 * stays in the store; rows go into files that these refer to.
 */
export interface ProcessorParts<In, Item, Built, Out> {
  /** Runs when the run is planned, to refuse it before any processor has done any work. */
  readonly preflight?: (context: Context) => Awaitable<void>;
  /** Runs once, and returns an item of work for each partition. */
  readonly source: (input: In, task: Task) => Awaitable<readonly Item[]>;
  /** Says what the transforms need held open, if anything. Processors that hold something take turns. */
  readonly hold?: (items: readonly Item[]) => Hold | undefined;
  /** Builds one partition, on a worker thread. */
  readonly transform?: (item: Item, task: Task) => Awaitable<Built>;
  /** Delivers one partition, while later ones are being built. */
  readonly sink?: (built: Built, task: Task) => Awaitable<void>;
  /** Runs once, after the last partition. */
  readonly finish?: (outcome: ProcessorResult<In, Item, Built>, task: Task) => Awaitable<void>;
  /** Runs last, and returns the items as they turned out. `output` is made from these, so the next processor waits. */
  readonly revise?: (outcome: ProcessorResult<In, Item, Built>, task: Task) => Awaitable<readonly Item[]>;
  /** Returns a question if the run is to wait, after the source, until someone approves. */
  readonly approval?: (outcome: ProcessorResult<In, Item, Built>) => string | undefined;
  /** Removes what the run left outside the store, when it is cancelled or done again. It never touches what is published. */
  readonly undo?: (run: Task['run'], context: Context) => Awaitable<void>;
  /** Says what the next processor receives. It travels through Temporal: references and names, never rows. */
  readonly output: (outcome: ProcessorResult<In, Item, Built>) => Out;
}

/** The parts of any processor. */
export type AnyParts = ProcessorParts<unknown, unknown, unknown, unknown>;

/** A processor without its types, which the operators have already checked. */
export interface ProcessorNode {
  readonly kind: 'processor';
  readonly name: string;
  readonly streams: Streams;
  readonly settings: z.ZodObject;
  readonly inject: (context: Context, settings: Settings) => AnyParts;
}
