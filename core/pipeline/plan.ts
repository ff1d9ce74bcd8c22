/** The version of the plan and of the payloads that workflows and activities exchange. */
export const PLAN_FORMAT = 1;

/** What may start before the previous processor has finished: everything, only the source, or nothing. */
export type Streams = boolean | 'source';

export interface ProcessorPlan {
  readonly kind: 'processor';
  /** The id is unique in the pipeline, unlike the name: one processor may stand in several places. */
  readonly id: string;
  readonly name: string;
  /** The name of the preceding processor. It is set to tell apart the places of a processor that is used repeatedly. */
  readonly after?: string;
  readonly streams: Streams;
}

export const titleOf = ({ name, after }: ProcessorPlan): string => (after ? `${name} (${after})` : name);

/** The shape of a pipeline, around leaves of any type. */
export type Tree<Leaf extends { readonly kind: 'processor' }> =
  | Leaf
  | { readonly kind: 'sequence'; readonly steps: readonly Tree<Leaf>[] }
  | { readonly kind: 'parallel'; readonly branches: readonly Tree<Leaf>[] }
  | { readonly kind: 'for-each'; readonly name: string; readonly body: Tree<Leaf> }
  | { readonly kind: 'when'; readonly test: Tree<Leaf>; readonly yes: Tree<Leaf>; readonly no: Tree<Leaf> };

/** A pipeline as plain data, which a workflow runs without loading the pipeline's code. */
export type Plan = Tree<ProcessorPlan>;

export function mapLeaves<From extends { readonly kind: 'processor' }, To extends { readonly kind: 'processor' }>(
  tree: Tree<From>,
  change: (leaf: From) => Tree<To>,
): Tree<To> {
  const visit = (node: Tree<From>): Tree<To> => {
    switch (node.kind) {
      case 'processor':
        return change(node);
      case 'sequence':
        return { ...node, steps: node.steps.map(visit) };
      case 'parallel':
        return { ...node, branches: node.branches.map(visit) };
      case 'for-each':
        return { ...node, body: visit(node.body) };
      case 'when':
        return { ...node, test: visit(node.test), yes: visit(node.yes), no: visit(node.no) };
    }
  };
  return visit(tree);
}

export type Settings = Readonly<Record<string, unknown>>;

/** What is fixed when a run starts. It travels through Temporal, so it holds no secret. */
export interface Run {
  readonly format: typeof PLAN_FORMAT;
  /** Names the run's folder in the store. Unlike Temporal's run id, it survives a reset. */
  readonly id: string;
  readonly pipeline: string;
  readonly release: string;
  /** Set if nobody named the release. The run then makes none if it finds nothing changed. */
  readonly skipsUnchanged?: boolean;
  /** The start in ISO 8601, by Temporal's clock. It decides which of two runs is the newer. */
  readonly startedAt: string;
  readonly settings: Settings;
  readonly concurrency: number;
  readonly heartbeatSeconds: number;
  readonly maxRejects: number;
  readonly dumpSteps?: string;
  /** A hash of the pipeline's code, so that no worker with other code adds to the run. */
  readonly code?: string;
  /** How often each processor's work has been thrown away and done again, by id. Each try has a folder of its own. */
  readonly redone?: Readonly<Record<string, number>>;
  /** When each processor last started over by itself, in ISO 8601, by id. None of its present work is older. */
  readonly startedOverAt?: Readonly<Record<string, string>>;
  /** The id of the store that holds the run's parts. */
  readonly store?: string;
}

/** One item of a for-each. */
export interface Branch {
  readonly position: number;
  readonly label: string;
}

/** One processor at one place in one run. */
export interface Site {
  readonly run: Run;
  readonly branches: readonly Branch[];
  readonly processor: ProcessorPlan;
}

export type PartName = 'source' | 'transform' | 'sink' | 'finish';

export const runFolder = (run: Pick<Run, 'id'>): string => `runs/${run.id}`;

export function processorFolder(run: Run, id: string): string {
  const redone = run.redone?.[id];
  return `${runFolder(run)}/${id}${redone ? `.${redone}` : ''}`;
}

/** A for-each item's label comes from the data and may be unfit for a path, so the path uses its position. */
export function siteFolder({ run, branches, processor }: Site): string {
  return [processorFolder(run, processor.id), ...branches.map(({ position }) => position)].join('/');
}
