import type { LaterPart, Performed, Sourced } from './perform';
import type { Plan, Run, Settings, Site } from '../pipeline/plan';

/** The input of the `runPipeline` workflow. The worker's own settings fill in what is left out. */
export interface RunRequest {
  readonly pipeline: string;
  readonly settings?: Settings;
  /** Set if `settings` is complete, so that the worker adds none of its own. */
  readonly complete?: boolean;
  /** Set if the client made up `settings.release`, so that the run counts as one that was given no name. */
  readonly unnamed?: boolean;
  /** The code and store that the client has. A worker with others leaves the run to a worker that has these. */
  readonly expects?: Pick<Run, 'code' | 'store'>;
  /** Goes on with a run that failed, under its settings and any that are given here. */
  readonly resume?: {
    readonly runId: string;
    /** The name of a processor whose work, with that of all later ones, is to be done again. */
    readonly from?: string;
  };
}

export interface ProcessorFigures {
  readonly processor: string;
  readonly tasks: number;
  /** The time of all the tasks added up. Tasks overlap, so it may be longer than the run. */
  readonly seconds: number;
  readonly read: number;
  readonly written: number;
  /** The worker's highest resident memory while one of these tasks ran. */
  readonly peakBytes: number;
}

export interface RunSummary {
  readonly pipeline: string;
  readonly release: string;
  readonly runId: string;
  /** Set if the release is only staged, and waits for `centric publish`. */
  readonly staged?: boolean;
  /** The release that stays live, if the run found nothing changed and so made none. */
  readonly unchangedSince?: string;
  readonly counts: Readonly<Record<string, number>>;
  /** How often each topic of warning came up. The values may quote data, so they are only in the report. */
  readonly warnings: Readonly<Record<string, number>>;
  readonly rejects?: { readonly count: number; readonly file: string };
  readonly processors: readonly ProcessorFigures[];
  /** Where the full report is. */
  readonly report: string;
}

export interface RunOutcome extends RunSummary {
  /** The last processor's output. */
  readonly output?: unknown;
}

/** What a task's failure carries besides its message. */
export interface FailureDetails {
  /** The key of a text in the store that may quote data. */
  readonly detailKey?: string;
  readonly isFinal?: boolean;
  readonly startsOver?: string;
  /** What a limit such as --max-drop has found, if that has stopped the release. */
  readonly gate?: string;
}

/** The contract between the workflows and a worker. */
export interface Activities extends Record<
  LaterPart,
  (request: { site: Site; partition: number }) => Promise<Performed>
> {
  plan: (request: RunRequest & { startedAt: string }) => Promise<{ run: Run; plan: Plan }>;
  source: (request: { site: Site; input?: unknown }) => Promise<Sourced>;
  hold: (request: { site: Site }) => Promise<void>;
  /** Returns the run, changed so that the processor with the id `from` and all after it do their work again. */
  startOver: (request: { run: Run; from: string; at: string }) => Promise<Run>;
  report: (request: { run: Run }) => Promise<RunSummary>;
  cleanUp: (request: { run: Run }) => Promise<void>;
}
