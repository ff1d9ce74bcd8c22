import type { z } from 'zod';
import type { Awaitable } from '../context';
import { pipelineOf, type Pipeline } from './pipeline';
import { processor } from './processor';

type P<In, Out> = Pipeline<In, Out>;
type AnyPipeline = Pick<Pipeline<never, unknown>, 'tree'>;

/**
 * Hands each pipeline's output to the next. Continue a longer one with `andThen`.
 *
 * @example
 * ```ts
 * import { index, publish, readInput, sequence, toDocuments } from 'centric-etl';
 *
 * export default sequence(readInput(), toDocuments('customer', { id: 'id' }), index(), publish);
 * ```
 */
export function sequence<A, B, C>(a: P<A, B>, b: P<B, C>): P<A, C>;
export function sequence<A, B, C, D>(a: P<A, B>, b: P<B, C>, c: P<C, D>): P<A, D>;
export function sequence<A, B, C, D, E>(a: P<A, B>, b: P<B, C>, c: P<C, D>, d: P<D, E>): P<A, E>;
export function sequence<A, B, C, D, E, F>(a: P<A, B>, b: P<B, C>, c: P<C, D>, d: P<D, E>, e: P<E, F>): P<A, F>;
export function sequence<A, B, C, D, E, F, G>(
  a: P<A, B>,
  b: P<B, C>,
  c: P<C, D>,
  d: P<D, E>,
  e: P<E, F>,
  f: P<F, G>,
): P<A, G>;
export function sequence(...steps: readonly AnyPipeline[]): AnyPipeline {
  return pipelineOf({ kind: 'sequence', steps: steps.map(({ tree }) => tree) });
}

type Call = (input: never, ...rest: never[]) => Promise<unknown>;
/** Inferring one parameter from a union of functions gives the intersection of their inputs. */
type InputOfAll<Branches extends readonly Call[]> = Branches[number] extends (
  input: infer In,
  ...rest: never[]
) => unknown
  ? In
  : never;
type OutputOfEach<Branches extends readonly Call[]> = { [K in keyof Branches]: Awaited<ReturnType<Branches[K]>> };

/**
 * Gives one input to all the branches at once, and returns their outputs in order.
 *
 * @example
 * ```ts
 * import { index, model, parallel, publish, readInput, sequence, toDocuments, type RowOf } from 'centric-etl';
 *
 * const Person = model('Person', { id: 'string', email: 'string' });
 * const by = (id: 'id' | 'email') => sequence(toDocuments<RowOf<typeof Person>>(`by_${id}`, { id }), index());
 *
 * export default sequence(readInput(Person), parallel(by('id'), by('email')), publish);
 * ```
 */
export function parallel<const Branches extends readonly (Call & AnyPipeline)[]>(
  ...branches: Branches
): Pipeline<InputOfAll<Branches>, OutputOfEach<Branches>> {
  return pipelineOf({ kind: 'parallel', branches: branches.map(({ tree }) => tree) });
}

/**
 * Runs `body` as a child workflow for each item of a list. An item that is a string, or has an `id`, is shown by it.
 *
 * @example
 * ```ts
 * import { forEach, parts, processor, sequence } from 'centric-etl';
 *
 * const regions = processor({
 *   name: 'regions',
 *   inject: () => parts({ source: () => ['north', 'south'], output: ({ items }) => items }),
 * });
 * const announce = processor({
 *   name: 'announce',
 *   inject: () => parts({ source: (region: string) => [region], output: ({ input }) => `${input} is done` }),
 * });
 *
 * export default sequence(regions, forEach('region', announce));
 * ```
 */
export function forEach<Item, Out>(name: string, body: Pipeline<Item, Out>): Pipeline<readonly Item[], Out[]> {
  return pipelineOf({ kind: 'for-each', name, body: body.tree });
}

export interface BranchCondition<In, Schema extends z.ZodObject> {
  readonly name: string;
  readonly settings?: Schema;
  /** Decide before the previous processor has finished. This promises that the test reads none of its partitions. */
  readonly streams?: boolean;
  readonly test: (input: In, settings: z.output<Schema>) => Awaitable<boolean>;
}

/**
 * Runs `yes` if the condition holds, and else `no`. Without `no` the input passes through.
 *
 * @example
 * ```ts
 * import { model, readInput, sequence, transformRows, when, z, type Dataset, type RowOf } from 'centric-etl';
 *
 * const Sale = model('Sale', { id: 'string' });
 * const firstTen = transformRows((sales: Dataset<RowOf<typeof Sale>>) => sales.sort('id').limit(10));
 * const settings = z.object({ sample: z.boolean().default(false) });
 *
 * export default sequence(readInput(Sale), when({ name: 'is-sample', settings, test: (_, { sample }) => sample }, firstTen));
 * ```
 */
export function when<In, Yes, Schema extends z.ZodObject = z.ZodObject>(
  condition: BranchCondition<NoInfer<In>, Schema>,
  yes: P<In, Yes>,
): P<In, Yes | In>;
export function when<In, Yes, No, Schema extends z.ZodObject = z.ZodObject>(
  condition: BranchCondition<NoInfer<In>, Schema>,
  yes: P<In, Yes>,
  no: P<In, No>,
): P<In, Yes | No>;
export function when(
  { name, settings, streams, test }: BranchCondition<unknown, z.ZodObject>,
  yes: AnyPipeline,
  no?: AnyPipeline,
): AnyPipeline {
  // As a processor the test is an activity, so its answer is recorded and the plan stays plain data.
  const decide = processor<unknown, boolean, boolean>({
    name,
    settings,
    streams,
    inject: (_, options) => ({
      source: async (input) => [await test(input, options)],
      output: ({ items }) => items.includes(true),
    }),
  });
  return pipelineOf({
    kind: 'when',
    test: decide.tree,
    yes: yes.tree,
    no: no?.tree ?? { kind: 'sequence', steps: [] },
  });
}
