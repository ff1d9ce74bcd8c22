import type { Compiled } from '../pipeline/compile';
import type { Context } from '../context';
import type { AnyParts, ProcessorNode } from '../pipeline/parts';
import type { Settings } from '../pipeline/plan';

/** Lets each processor refuse the run before the first one starts. */
export async function preflight(
  { processors }: Compiled,
  context: Context,
  settingsOf: (node: ProcessorNode) => Settings,
): Promise<void> {
  function partsOf(node: ProcessorNode): AnyParts | undefined {
    try {
      return node.inject(context, settingsOf(node));
    } catch {
      // The processor stands in a branch that these settings never take, or only another worker has its secrets.
      return undefined;
    }
  }
  for (const node of processors.values()) await partsOf(node)?.preflight?.(context);
}
