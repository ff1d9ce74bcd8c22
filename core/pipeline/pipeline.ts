import type { Context } from '../context';
import { UsageError } from '../errors';
import { runInProcess } from '../run/in-process';
import { mapLeaves, type Settings, type Tree } from './plan';
import type { ProcessorNode } from './parts';

/** Processors joined by operators. Calling one runs it in this process, without Temporal, until `signal` aborts. */
export interface Pipeline<In, Out> {
  (input: In, context: Context, settings?: Settings, signal?: AbortSignal): Promise<Out>;
  readonly tree: Tree<ProcessorNode>;
  readonly andThen: <Next>(next: Pipeline<Out, Next>) => Pipeline<In, Next>;
  /** The same pipeline with `replacement` wherever a processor of `original`'s name stands. */
  readonly replace: <From, To>(
    original: Pipeline<From, To> & { readonly tree: ProcessorNode },
    replacement: Pipeline<NoInfer<From>, NoInfer<To>>,
  ) => Pipeline<In, Out>;
}

/** A pipeline that a run can start: its first processor needs no input. */
export type RootPipeline = Pipeline<undefined, unknown>;

export function pipelineOf<In, Out>(tree: Tree<ProcessorNode>): Pipeline<In, Out> {
  const call = (input: In, context: Context, settings: Settings = {}, signal?: AbortSignal): Promise<Out> =>
    runInProcess(tree, input, context, settings, signal) as Promise<Out>;
  return Object.assign(call, {
    tree,
    andThen: <Next>(next: Pipeline<Out, Next>) => pipelineOf<In, Next>({ kind: 'sequence', steps: [tree, next.tree] }),
    replace: (original: { tree: ProcessorNode }, replacement: { tree: Tree<ProcessorNode> }) =>
      pipelineOf<In, Out>(replaceProcessor(tree, original.tree.name, replacement.tree)),
  });
}

function replaceProcessor(
  tree: Tree<ProcessorNode>,
  name: string,
  replacement: Tree<ProcessorNode>,
): Tree<ProcessorNode> {
  const names = new Set<string>();
  const result = mapLeaves<ProcessorNode, ProcessorNode>(tree, (leaf) => {
    names.add(leaf.name);
    return leaf.name === name ? replacement : leaf;
  });
  if (!names.has(name)) {
    throw new UsageError(`The pipeline has no processor "${name}".`, `Replace one of: ${[...names].join(', ')}.`);
  }
  return result;
}
