import { z } from 'zod';
import type { Context } from '../context';
import { UsageError } from '../errors';
import type { AnyParts, ProcessorNode, ProcessorParts } from './parts';
import { pipelineOf, type Pipeline } from './pipeline';
import type { Streams } from './plan';
import { parseSettings } from '../settings/settings';

/** Returns its argument. It is there for the compiler, which then infers each part's types from the part before. */
export function parts<In, Item, Out, Built = Item>(
  given: ProcessorParts<In, Item, Built, Out>,
): ProcessorParts<In, Item, Built, Out> {
  return given;
}

export interface ProcessorDefinition<In, Item, Built, Out, Schema extends z.ZodObject> {
  /** Lower-case words joined by hyphens. */
  readonly name: string;
  readonly settings?: Schema;
  /**
   * Start before the previous processor has finished. This promises that the source reads none of that processor's
   * partitions, and that partition k reads only its partition k. With `'source'` the partitions wait, and may read any.
   */
  readonly streams?: Streams;
  readonly inject: (context: Context, settings: z.output<Schema>) => ProcessorParts<In, Item, Built, Out>;
}

/** A pipeline of one stage, as `processor` returns it. */
export interface Processor<In, Out, Item = unknown, Built = Item, Options = unknown> extends Pipeline<In, Out> {
  readonly tree: ProcessorNode;
  /** The same processor with some of its parts replaced. */
  readonly with: (
    replace: (
      original: ProcessorParts<In, Item, Built, Out>,
      context: Context,
      settings: Options,
    ) => Partial<ProcessorParts<In, Item, Built, Out>>,
  ) => Processor<In, Out, Item, Built, Options>;
}

/**
 * Defines a stage of a pipeline. Its `settings` become flags, and each of its parts runs as a Temporal activity.
 *
 * @example
 * ```ts
 * import { parts, processor, writeRecords, z } from 'centric-etl';
 *
 * export const greetings = processor({
 *   name: 'greetings',
 *   settings: z.object({ name: z.array(z.string()).describe('whom to greet') }),
 *   inject: (_context, settings) =>
 *     parts({
 *       source: () => settings.name,
 *       transform: async (name, task) => ({ documents: await writeRecords(task, [[name, { text: `Hello, ${name}` }]]) }),
 *       output: ({ partitions }) => ({ type: 'greeting', partitions }),
 *     }),
 * });
 * ```
 */
export function processor<In, Item, Out, Built = Item, Schema extends z.ZodObject = z.ZodObject>(
  definition: ProcessorDefinition<In, Item, Built, Out, Schema>,
): Processor<In, Out, Item, Built, z.output<Schema>> {
  const { name, settings = z.object({}), streams = false, inject } = definition;
  if (!/^[a-z][a-z0-9-]*$/.test(name)) {
    throw new UsageError(`"${name}" cannot name a processor.`, 'Use lower-case letters, digits and hyphens.');
  }
  const tree: ProcessorNode = {
    kind: 'processor',
    name,
    streams,
    settings,
    inject: (context, given) => inject(context, parseSettings(settings as Schema, given)) as AnyParts,
  };
  const replaceParts: Processor<In, Out, Item, Built, z.output<Schema>>['with'] = (replace) =>
    processor({
      ...definition,
      inject: (context, options) => {
        const original = inject(context, options);
        return { ...original, ...replace(original, context, options) };
      },
    });
  return Object.assign(pipelineOf<In, Out>(tree), { tree, with: replaceParts });
}
