import type { LaterPart, Performed, Sourced } from './perform';
import type { Branch, Plan, Run, Site } from '../pipeline/plan';

/** A plan, or the body of a for-each, with the input to run it on. */
export interface Job {
  readonly run: Run;
  readonly branches: readonly Branch[];
  readonly plan: Plan;
  readonly input?: unknown;
}

/** The partitions `from` to `to`, exclusive, of one processor. */
export interface Batch {
  readonly site: Site;
  readonly parts: readonly LaterPart[];
  readonly from: number;
  readonly to: number;
  readonly total: number;
  /** How many transforms may run at once in this batch and in its child batches together. */
  readonly transformsAtOnce?: number;
}

export interface Progress {
  readonly name: string;
  readonly unit: string;
  readonly done: number;
  /** The total is unknown until the source has run. */
  readonly total?: number;
  /** Rows or documents written so far. */
  readonly written: number;
  readonly finished: boolean;
}

/** How a plan's work gets done: by activities and child workflows, or by plain calls. */
export interface Driver {
  source(site: Site, input: unknown): Promise<Sourced>;
  hold(site: Site): Promise<void>;
  perform(part: LaterPart, site: Site, partition: number, total: number): Promise<Performed>;
  branch(job: Job, name: string): Promise<unknown>;
  /** Gives the number of rows or documents that the batch wrote. */
  batch(batch: Batch): Promise<number>;
  approval(question: string): Promise<void>;
  progress(key: string, progress: Progress): void;
}
