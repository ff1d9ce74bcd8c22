import type { RunSummary } from '../core/run/activities';
import type { Reject } from '../core/context';
import type { PartName, Plan } from '../core/pipeline/plan';

export interface FieldFigures {
  readonly path: readonly string[];
  /** How many sampled objects could hold the field: documents, or for a nested field the objects of its parent. */
  readonly of: number;
  readonly filled: number;
  /** How many values the field had. Each item of a list counts. */
  readonly values: number;
  readonly distinct: number;
  readonly commonest: readonly { readonly times: number; readonly value?: string }[];
}

export interface DocumentSample {
  readonly documents: number;
  readonly bytes: number;
  /** How many documents were passed over because each alone would fill over half the sample. */
  readonly tooLarge: number;
  readonly fields: readonly FieldFigures[];
  /** Set if the documents have more fields, or deeper ones, than are counted. */
  readonly moreFields: boolean;
}

export interface Sizes {
  readonly total: number;
  readonly smallest: number;
  readonly median: number;
  readonly p95: number;
  readonly largest: number;
  /** A histogram, in which step `n` counts the sizes from `2 ** (n / STEPS_A_DOUBLING)` up to the next step. */
  readonly steps: readonly { readonly step: number; readonly documents: number }[];
}

export const STEPS_A_DOUBLING = 4;

export const CHANGES = ['added', 'changed', 'removed'] as const;

export interface DocumentChanges extends Record<(typeof CHANGES)[number], { count: number; ids: readonly string[] }> {
  /**
   * The releases that this one is compared with, newest first. Scopes may last have been built by different releases.
   */
  readonly since: readonly string[];
  /** How many documents could not be compared, because the earlier manifest has been pruned. */
  readonly uncompared: number;
}

/** One type of document, over all its scopes. */
export interface TypeFigures {
  readonly type: string;
  readonly scopes: number;
  readonly documents: number;
  /** How many documents the run kept without building them. They are not in the sample. */
  readonly kept?: number;
  readonly changes: DocumentChanges;
  readonly sizes: Sizes | undefined;
  readonly sample: DocumentSample;
}

/** When one task ran, in milliseconds since 1970. */
export interface Span {
  readonly part: PartName;
  readonly from: number;
  readonly to: number;
}

/** What is kept of a run. Unlike the summary it may quote data, so it never enters Temporal. */
export interface RunReport extends RunSummary {
  /** For each topic, how often each value came up. */
  readonly warningValues: Readonly<Record<string, Readonly<Record<string, number>>>>;
  readonly types?: readonly TypeFigures[];
}

/** All that the page shows. */
export interface PageFigures extends RunReport {
  readonly types: readonly TypeFigures[];
  readonly startedAt: string;
  readonly state: 'published' | 'staged' | 'done';
  readonly plan: Plan | undefined;
  /** When the tasks ran, by the id of their processor. */
  readonly spans: ReadonlyMap<string, readonly Span[]>;
  /** The type of document that each `index` loaded. */
  readonly loads?: ReadonlyMap<string, string>;
  readonly rejected: readonly Reject[];
  readonly showsValues: boolean;
}
