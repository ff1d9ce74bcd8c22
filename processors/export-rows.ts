import { z } from 'zod';
import { parallel, when } from '../core/pipeline/operators';
import { pipelineOf, type Pipeline } from '../core/pipeline/pipeline';
import { mapLeaves, type Settings } from '../core/pipeline/plan';
import type { ProcessorNode } from '../core/pipeline/parts';
import { processor } from '../core/pipeline/processor';
import { flagOf } from '../core/settings/settings';
import type { Rows } from './rows';

/** Where `exportRows` delivers rows: they are staged first, and shown to readers in a second step. */
export interface RowSink<T> {
  /** The settings that name the destination. The sink is used only if one of them is given. */
  readonly namedBy: z.ZodObject;
  readonly stage: Pipeline<Rows<T>, unknown>;
  /** Receives the output of `stage`, and fails where `publish` would, before an earlier sink is published. */
  readonly check?: Pipeline<never, unknown>;
  /** Receives the output of `stage`. */
  readonly publish: Pipeline<never, unknown>;
}

/** @deprecated The earlier name of {@link RowSink}. */
export type Outlet<T> = RowSink<T>;

type Untyped = Pipeline<unknown, unknown>;

const unchanged: Untyped = pipelineOf({ kind: 'sequence', steps: [] });

const isGiven = ({ shape }: z.ZodObject, settings: Settings): boolean =>
  Object.keys(shape).some((name) => settings[name] !== undefined);

const pickProcessor = (pick: (items: readonly unknown[]) => unknown): Untyped =>
  processor({
    name: 'pick',
    inject: () => ({ source: () => [], output: ({ input }) => pick(input as unknown[]) }),
  });

const itemAt = (position: number): Untyped => pickProcessor((items) => items[position]);

/**
 * Picks what the sink at `position` is to publish. Sinks that `publish` to the same destinations make one release, so
 * each is given the outputs of them all. The first publishes the release, and the later ones find it done.
 */
function releaseOf<T>(sinks: readonly RowSink<T>[], position: number): Untyped {
  const addresses = sinks.map(
    ({ publish: { tree }, namedBy }) =>
      tree.kind === 'processor' && tree.name === 'publish' && Object.keys(namedBy.shape).sort().join(),
  );
  if (!addresses[position]) return itemAt(position);
  return pickProcessor((items) => items.filter((_, at) => addresses[at] === addresses[position]));
}

/**
 * Runs `body` only if the destination is named. The settings of every processor are checked before a run starts, so
 * those of `body` are made to apply only in that case too.
 */
function whenGiven(namedBy: z.ZodObject, body: Pick<Untyped, 'tree'>, required: z.ZodObject = namedBy): Untyped {
  const lenient = (strict: z.ZodObject): z.ZodObject =>
    z
      .looseObject(strict.shape)
      .partial()
      .superRefine((settings, context) => {
        const issues = isGiven(namedBy, settings) ? strict.safeParse(settings).error?.issues : [];
        for (const issue of issues ?? []) context.addIssue({ ...issue });
      });
  const tree = mapLeaves<ProcessorNode, ProcessorNode>(body.tree, (node) => ({
    ...node,
    settings: lenient(node.settings),
  }));
  const name = `has-${Object.keys(namedBy.shape).map(flagOf).join('-or').replaceAll('--', '-').slice(1)}`;
  return when({ name, settings: required, test: (_, settings) => isGiven(namedBy, settings) }, pipelineOf(tree));
}

/** Gives `body` what `pick` takes from the input, and hands the whole input on. */
const onItem = (pick: Untyped, namedBy: z.ZodObject, body: Pipeline<never, unknown>): Untyped =>
  whenGiven(namedBy, parallel(unchanged, pick.andThen(body as Untyped)).andThen(itemAt(0)));

/**
 * Delivers rows to each sink whose settings are given. All sinks are staged and checked first, and then published in
 * order. Sinks of documents are published together in one step, when the first of them has its turn.
 */
export function exportRows<T>(...sinks: readonly [RowSink<T>, ...RowSink<T>[]]): Pipeline<Rows<T>, unknown> {
  const addresses = z.object(Object.fromEntries(sinks.flatMap(({ namedBy }) => Object.entries(namedBy.shape))));
  const flags = Object.keys(addresses.shape).map(flagOf).join(', ');
  const someAddress = addresses.refine(
    (given) => isGiven(addresses, given),
    `the rows need a destination: one or more of ${flags}`,
  );
  const staged: Untyped = parallel(...sinks.map(({ namedBy, stage }) => whenGiven(namedBy, stage, someAddress)));
  const checks = sinks.map(({ namedBy, check }, at) => (at && check ? onItem(itemAt(at), namedBy, check) : unchanged));
  const publishing = sinks.map(({ namedBy, publish }, at) => onItem(releaseOf(sinks, at), namedBy, publish));
  return [...checks, ...publishing].reduce((before, next) => before.andThen(next), staged);
}
