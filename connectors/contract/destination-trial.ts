// Releases rows into a destination through the processors that a run uses, without Temporal.
import { randomUUID } from 'node:crypto';
import { byKey } from '../../core/collections';
import type { Awaitable, Context } from '../../core/context';
import { sequence } from '../../core/pipeline/operators';
import type { AnyParts, ProcessorNode } from '../../core/pipeline/parts';
import { pipelineOf, type Pipeline } from '../../core/pipeline/pipeline';
import { mapLeaves, type Settings } from '../../core/pipeline/plan';
import { processor } from '../../core/pipeline/processor';
import { Dataset } from '../../dataset/dataset';
import type { RowSink } from '../../processors/export-rows';
import { toDocuments } from '../../processors/to-documents';
import type { AnyDestination, DestinationFactory } from '../../releases/destination';
import { indexProcessor } from '../../releases/staging/index-processor';
import { publishProcessor } from '../../releases/publishing/publish';
import type { Build } from '../../releases/history/record';
import { storeTable } from '../../runtime/tables/stored-table';

/** What the checks release. `id` is a document's id too. */
export interface ContractRow {
  readonly id: string;
  readonly text: string;
}

/** A destination under test. Each check releases a type of its own, whose name begins with `contract`. */
export interface DestinationSubject {
  readonly destination: DestinationFactory;
  /** The address of a system that may be written to, and whatever else `open` needs. */
  readonly settings: Settings;
  /** What a reader sees of a type, in any order and without centric's help: nothing if it is not published. */
  read(type: string): Awaitable<readonly ContractRow[]>;
  /** For a destination that takes rows: the processors that load it. */
  sink?(type: string): Pick<RowSink<ContractRow>, 'stage' | 'publish'>;
}

type UntypedPipeline = Pipeline<unknown, unknown>;

/** Gives a partition for each list of rows. */
const given = processor({
  name: 'given',
  inject: () => ({
    source: (partitions: readonly ContractRow[][]) => partitions,
    transform: async (rows: ContractRow[], task) => [await storeTable(task, Dataset.from(rows))],
    output: ({ partitions }) => partitions,
  }),
});

function twice<Args extends unknown[], T>(part: (...args: Args) => Awaitable<T>): (...args: Args) => Promise<T> {
  return async (...args) => {
    await part(...args);
    return part(...args);
  };
}

/** Runs each part twice, as happens when a worker crashes just before it can report the part as done. */
function repeating({ tree }: UntypedPipeline): UntypedPipeline {
  const repeated = ({ source, sink, finish, ...others }: AnyParts): AnyParts => ({
    ...others,
    source: twice(source),
    sink: sink && twice(sink),
    finish: finish && twice(finish),
  });
  return pipelineOf(
    mapLeaves<ProcessorNode, ProcessorNode>(tree, (node) => ({
      ...node,
      inject: (...args) => repeated(node.inject(...args)),
    })),
  );
}

export class DestinationTrial {
  readonly type = `contract${randomUUID().slice(0, 8)}`;
  readonly destination: AnyDestination;
  private readonly pipeline: UntypedPipeline;

  constructor(
    private readonly subject: DestinationSubject,
    readonly context: Context,
  ) {
    this.destination = subject.destination.open(subject.settings);
    this.pipeline = this.loading();
  }

  /** Runs a release. With `{ publish: false }` it is left staged. */
  async release(name: string, partitions: ContractRow[][], { publish = true, repeat = false } = {}): Promise<Build> {
    const settings = { ...this.subject.settings, release: name, publish };
    await sequence(given as UntypedPipeline, repeat ? repeating(this.pipeline) : this.pipeline)(
      partitions,
      this.context,
      settings,
    );
    const build = (await this.builds()).find(({ release }) => release === name);
    if (!build) throw new Error(`The record does not list the release ${name}.`);
    return build;
  }

  readonly isOwn = ({ type }: Build): boolean => type === this.type;

  async builds(): Promise<Build[]> {
    return (await this.destination.readRecord(this.context)).builds.filter(this.isOwn);
  }

  /** The state of each release that is not pruned, by its name. */
  async states(): Promise<Record<string, Build['state']>> {
    const kept = (await this.builds()).filter(({ state }) => state !== 'pruned');
    return Object.fromEntries(kept.map(({ release, state }) => [release, state]));
  }

  async seen(): Promise<ContractRow[]> {
    // A copy, since under Jest an array from `fetch` is of another realm, and equals none of ours.
    return Array.from(await this.subject.read(this.type), ({ id, text }) => ({ id, text })).sort(byKey(({ id }) => id));
  }

  private loading(): UntypedPipeline {
    const { destination } = this.subject;
    if (destination.takes === 'documents') {
      const staging = toDocuments<ContractRow>(this.type, { id: 'id' }).andThen(indexProcessor([destination]));
      return staging.andThen(publishProcessor([destination], {})) as UntypedPipeline;
    }
    const sink = this.subject.sink?.(this.type);
    if (!sink) throw new Error('A destination that takes rows needs a "sink" to be checked.');
    return (sink.stage as UntypedPipeline).andThen(sink.publish as UntypedPipeline);
  }
}
