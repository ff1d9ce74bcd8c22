import type { Compiled } from '../pipeline/compile';
import type { Context, Task, Traffic } from '../context';
import { TerminalError } from '../errors';
import { partitionAt, type Partitions } from '../pipeline/partitions';
import { siteFolder, type PartName, type Settings, type Site } from '../pipeline/plan';
import type { AnyParts, ProcessorResult } from '../pipeline/parts';

export type LaterPart = Exclude<PartName, 'source'>;

/** What the workflow learns from a source. */
export interface Sourced extends Traffic {
  readonly partitions: number;
  readonly parts: readonly LaterPart[];
  readonly output?: unknown;
  readonly approval?: string;
  /** Set if the processor has a `revise` part, so that its final output comes with `finish`. */
  readonly revises?: boolean;
  /** The hold's limit, if the transforms need a hold beside them. */
  readonly transformsAtOnce?: number;
}

/** What the workflow learns from a later part. */
export interface Performed extends Traffic {
  readonly output?: unknown;
}

/** What a source commits to the store. */
export type SourceResult = Pick<ProcessorResult<unknown, unknown, unknown>, 'input' | 'items'>;

export interface Performer {
  readonly pipeline: Compiled;
  readonly context: Context;
  /** The settings of the run that this processor reads, with their secrets. */
  readonly settings: Settings;
  readonly signal: AbortSignal;
}

/** Outputs are limited since Temporal refuses a payload of 2 MiB, and then retries the activity for ever. */
const MAX_OUTPUT_CHARACTERS = 500_000;

function partsAt({ processor }: Site, { pipeline, context, settings }: Performer): AnyParts {
  const node = pipeline.processors.get(processor.id);
  if (!node) {
    throw new TerminalError(
      `This worker's pipeline has no processor ${processor.id}, which the run started with.`,
      'Give every worker the same pipeline code.',
    );
  }
  return node.inject(context, settings);
}

function partitionsAt(site: Site, parts: AnyParts, count: number): Partitions<unknown> {
  return { folder: siteFolder(site), builtBy: parts.transform ? 'transform' : 'source', count };
}

export async function performSource(site: Site, input: unknown, performer: Performer): Promise<Sourced> {
  const parts = partsAt(site, performer);
  const {
    value: result,
    read,
    written,
  } = await performer.context.once<SourceResult>(
    { site, part: 'source', partition: 0, signal: performer.signal },
    async (task) => ({ input, items: await parts.source(input, task) }),
  );
  const partitions = partitionsAt(site, parts, result.items.length);
  const output = parts.output({ ...result, partitions });
  if (JSON.stringify([output]).length > MAX_OUTPUT_CHARACTERS) {
    throw new TerminalError(
      `The output of ${site.processor.name} is too large to travel through Temporal.`,
      'Keep rows in the store, and output a reference to them.',
    );
  }
  const later = (['transform', 'sink', 'finish'] as const).filter(
    (name) => parts[name] ?? (name === 'finish' && parts.revise),
  );
  return {
    partitions: partitions.count,
    parts: later,
    output,
    approval: parts.approval?.({ ...result, partitions }),
    revises: parts.revise && true,
    transformsAtOnce: parts.hold?.(result.items)?.transformsAtOnce,
    read,
    written,
  };
}

async function loadCommittedSource(site: Site, { context, signal }: Performer): Promise<SourceResult> {
  const { value } = await context.once<SourceResult>({ site, part: 'source', partition: 0, signal }, () => {
    throw new TerminalError(
      `The store has lost what the source of ${site.processor.name} wrote.`,
      'Start a new run, and leave the store alone while a run is under way.',
    );
  });
  return value;
}

export async function performHold(site: Site, performer: Performer): Promise<void> {
  const { context, signal } = performer;
  const parts = partsAt(site, performer);
  const { items } = await loadCommittedSource(site, performer);
  let done = 0;
  async function transformed(): Promise<number> {
    while (done < items.length && (await context.isDone({ site, part: 'transform', partition: done }))) done++;
    return done;
  }
  await parts.hold?.(items)?.keep({ context, site, signal, transformed });
}

export async function performPart(
  part: LaterPart,
  site: Site,
  partition: number,
  performer: Performer,
): Promise<Performed> {
  const { context, signal } = performer;
  const parts = partsAt(site, performer);
  const { value, read, written } = await context.once({ site, part, partition, signal }, async (task: Task) => {
    const source = await loadCommittedSource(site, performer);
    const partitions = partitionsAt(site, parts, source.items.length);
    switch (part) {
      case 'transform':
        return parts.transform?.(source.items[partition], task);
      case 'sink':
        return parts.sink?.(await task.read(partitionAt(partitions, partition)), task);
      case 'finish':
        await parts.finish?.({ ...source, partitions }, task);
        return parts.revise?.({ ...source, partitions }, task);
    }
  });
  if (part !== 'finish' || !parts.revise) return { read, written };
  const { input, items } = await loadCommittedSource(site, performer);
  const partitions = partitionsAt(site, parts, items.length);
  return {
    read,
    written,
    output: parts.output({ input, items: (value as unknown[] | undefined) ?? items, partitions }),
  };
}
