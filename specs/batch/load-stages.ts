import type { ProcessorNode } from '../../core/pipeline/parts';
import { mapLeaves, type Tree } from '../../core/pipeline/plan';
import type { IndexSpec } from '../read/model';

/** A spec that has been read, and the processor that builds its documents. */
export interface LoadedStage {
  readonly path: string;
  readonly spec: IndexSpec;
  readonly node: ProcessorNode;
}

/** What `specDocuments` puts into a pipeline. */
export interface StagePlaceholder extends ProcessorNode {
  readonly loadStage: () => Promise<LoadedStage>;
}

const isPlaceholder = (node: ProcessorNode): node is StagePlaceholder => 'loadStage' in node;

/** Reads the specs of a pipeline as they are now, and gives the pipeline with a processor in place of each placeholder. */
export async function loadStages(
  tree: Tree<ProcessorNode>,
): Promise<{ tree: Tree<ProcessorNode>; stages: LoadedStage[] }> {
  const placeholders = new Set<StagePlaceholder>();
  mapLeaves<ProcessorNode, ProcessorNode>(tree, (node) => {
    if (isPlaceholder(node)) placeholders.add(node);
    return node;
  });
  const stages = new Map<ProcessorNode, LoadedStage>();
  for (const placeholder of placeholders) stages.set(placeholder, await placeholder.loadStage());
  return {
    tree: mapLeaves<ProcessorNode, ProcessorNode>(tree, (node) => stages.get(node)?.node ?? node),
    stages: [...stages.values()],
  };
}
