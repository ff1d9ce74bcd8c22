import { mapLeaves, type Plan, type ProcessorPlan, type Tree } from './plan';
import type { ProcessorNode } from './parts';

/** A pipeline split into the plan that a workflow runs and the code that activities look up by id. */
export interface Compiled {
  readonly plan: Plan;
  readonly processors: ReadonlyMap<string, ProcessorNode>;
  /** A hash of the files that the pipeline was loaded from. */
  readonly code?: string;
}

export function compile(tree: Tree<ProcessorNode>): Compiled {
  const names: string[] = [];
  mapLeaves<ProcessorNode, ProcessorNode>(tree, (node) => {
    names.push(node.name);
    return node;
  });
  const processors = new Map<string, ProcessorNode>();
  const plan = mapLeaves<ProcessorNode, ProcessorPlan>(tree, (node) => {
    const { name, streams } = node;
    const after = names.indexOf(name) === names.lastIndexOf(name) ? undefined : names[processors.size - 1];
    const id = `${processors.size + 1}-${name}`;
    processors.set(id, node);
    return { kind: 'processor', id, name, after, streams };
  });
  return { plan, processors };
}
