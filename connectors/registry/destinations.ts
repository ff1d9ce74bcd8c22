// The destinations of the list of connectors, and the processors of `releases/` bound to them.
import { z } from 'zod';
import { byKey } from '../../core/collections';
import type { Task } from '../../core/context';
import type { ProcessorNode } from '../../core/pipeline/parts';
import { pipelineOf } from '../../core/pipeline/pipeline';
import type { Settings } from '../../core/pipeline/plan';
import type { Processor } from '../../core/pipeline/processor';
import type { RowSink } from '../../processors/export-rows';
import { toDocuments, type DocumentOptions } from '../../processors/to-documents';
import type { Destination, DestinationFactory, DocumentDestinationFactory } from '../../releases/destination';
import type { DocumentPartition, Documents } from '../../releases/documents';
import { loadSettingsOf, openAll } from '../../releases/factories';
import { indexProcessor, type IndexProcessor } from '../../releases/staging/index-processor';
import {
  checkProcessor,
  publishProcessor,
  type AllStaged,
  type Published,
  type PublishOptions,
  type ReleaseItem,
} from '../../releases/publishing/publish';
import { canReuseIn, planReuseIn, type Ingredients, type ReusePlan } from '../../releases/incremental/reuse';
import type { searchSettings } from '../elasticsearch/client/client';
import type { folderLoadSettings, folderSettings } from '../folder/destination';
import { addedConnectors, connectors } from './list';

/** The built-in ones come first: the search engine is published first, and its record is the one that is listed. */
export function destinationFactories(): DestinationFactory[] {
  const added = addedConnectors();
  const builtIn = connectors().filter((connector) => !added.includes(connector));
  return [...builtIn, ...added].flatMap(({ destination }) => destination ?? []);
}

export const documentFactories = (): DocumentDestinationFactory[] =>
  destinationFactories().filter((factory) => factory.takes === 'documents');

/** Where the run loads documents. A processor's own settings may lack an added connector's, but the run's do not. */
export const documentDestinations = ({ site }: Task, settings: Settings): Destination[] =>
  openAll(documentFactories(), { ...site.run.settings, ...settings });

type LoadShape = (typeof searchSettings)['shape'] &
  (typeof folderSettings)['shape'] &
  (typeof folderLoadSettings)['shape'] & { full: z.ZodDefault<z.ZodBoolean> };

/** The settings of `index`. A processor that calls `planReuse` needs them too. */
export const loadSettings = loadSettingsOf(documentFactories()) as z.ZodObject<LoadShape>;

/** Loads documents into `--search` and `--out` while they are being built. Readers see none until `publish`. */
export const index = <Built extends DocumentPartition>(): IndexProcessor<Built> => indexProcessor(documentFactories());

/** `publish`, for a pipeline that can also withdraw what it published before. */
export const publishing = <Schema extends z.ZodObject = z.ZodObject>(
  options: PublishOptions<Schema> = {},
): Processor<AllStaged, Published[], ReleaseItem[]> => publishProcessor(documentFactories(), options);

/** A processor that is made anew when a connector has been added, since its settings depend on the list. */
function followingTheList<In, Out, Item>(make: () => Processor<In, Out, Item>): Processor<In, Out, Item> {
  let made = { connectors: connectors().length, processor: make() };
  function current(): Processor<In, Out, Item> {
    if (made.connectors !== connectors().length) made = { connectors: connectors().length, processor: make() };
    return made.processor;
  }
  const tree: ProcessorNode = {
    ...made.processor.tree,
    get settings() {
      return current().tree.settings;
    },
    inject: (context, settings) => current().tree.inject(context, settings),
  };
  const replacing: Processor<In, Out, Item>['with'] = (replace) => current().with(replace);
  return Object.assign(pipelineOf<In, Out>(tree), { tree, with: replacing });
}

/** Checks everything that was staged, and only then shows it to readers: all aliases move in one call. */
export const publish = followingTheList(() => publishing());

/** For `exportRows`: a document of each row, in `--out` and `--search`. */
export function asDocuments<T>(type: string, options: DocumentOptions<NoInfer<T>>): RowSink<T> {
  // The order of these settings is part of a stored plan, so it must not depend on the list of connectors.
  const addresses = documentFactories().toSorted(byKey(({ addressSetting }) => addressSetting));
  return {
    namedBy: z.object(
      Object.fromEntries(
        addresses.map(({ addressSetting: name, settings }) => [name, settings.shape[name] as z.ZodType]),
      ),
    ),
    stage: toDocuments<T>(type, options).andThen(index()),
    check: checkProcessor(documentFactories()),
    publish,
  };
}

/** Whether this run could keep documents of an earlier release, so that `planReuse` is worth its cost. */
export const canReuse = (task: Task, settings: z.output<typeof loadSettings>): boolean =>
  canReuseIn(documentDestinations(task, settings), task);

/** Finds the documents that the live release already holds, made by the same code from the same ingredients. */
export const planReuse = (
  task: Task,
  settings: z.output<typeof loadSettings>,
  documents: Pick<Documents, 'type' | 'scope' | 'index'>,
  ingredients: Ingredients,
): Promise<ReusePlan> => planReuseIn(documentDestinations(task, settings), task, documents, ingredients);
