import { createHash } from 'node:crypto';
import type { z } from 'zod';
import { sortedDistinct } from '../../core/collections';
import type { Task } from '../../core/context';
import { UsageError } from '../../core/errors';
import { eachPartition, type Partition, type Partitions } from '../../core/pipeline/partitions';
import type { Pipeline } from '../../core/pipeline/pipeline';
import { processorFolder } from '../../core/pipeline/plan';
import { parts, processor } from '../../core/pipeline/processor';
import { parseWithBigints } from '../../runtime/json/exact';
import { openRecords } from '../../records/record-reader';
import { writeRecords, type RecordEntry } from '../../records/record-writer';
import type { DocumentPartition, Documents } from '../../releases/documents';
import { overlay, type IndexDefinition } from '../../releases/mappings/mappings';
import { loadJson, storeJson, type StoredJson } from '../../runtime/store/stored-json';
import { addField, fieldTaken } from './add-field';
import { readAnswers } from './answers';
import { WebService, type WebServiceOptions } from './web-service';

/** The key or keys to look up for a document. For a list, the field becomes a list of the answers that were found. */
type LookupKeys = string | readonly string[] | null | undefined;

export interface Annotation<Schema extends z.ZodObject, Document> {
  /** The annotation's name, in lower-case words joined by hyphens. */
  readonly name: string;
  /** The field to add. A document whose key is not found goes without it. */
  readonly field: string;
  /** The field's search mapping. */
  readonly mapping: Readonly<Record<string, unknown>>;
  readonly settings?: Schema;
  readonly service: (settings: z.output<Schema>) => WebServiceOptions;
  /** Picks the key to look up. By default the key is the document's id, and the document is not parsed. */
  readonly key?: (document: Document) => LookupKeys;
  /** The most keys that `ask` is given at once. Default: 100. */
  readonly batchSize?: number;
  /** Asks the service, and returns its answers by key. A key that is left out counts as not found. */
  readonly ask: (
    keys: readonly string[],
    service: WebService,
    settings: z.output<Schema>,
  ) => Promise<ReadonlyMap<string, unknown>>;
}

/** A partition of the input, each document's keys, and the folder of the store that holds their answers. */
interface KeyedPartition<Built> {
  readonly built: Built;
  readonly keys: StoredJson<(readonly [id: string, keys: LookupKeys])[]>;
  readonly folder: string;
}

interface Asked<Built extends DocumentPartition> {
  readonly documents: Documents<Built>;
  readonly keyed: Partitions<KeyedPartition<Built>>;
}

async function readKeys(
  task: Task,
  { documents }: DocumentPartition,
  key?: (document: never) => LookupKeys,
): Promise<[string, LookupKeys][]> {
  const reader = await openRecords(task, documents);
  const entries = [...reader.ids()].map((id): [string, LookupKeys] => [
    id,
    key ? key(parseWithBigints(reader.get(id).bytes.toString()) as never) : id,
  ]);
  if (entries.flatMap(([, keys]) => keys ?? []).every((given: unknown) => typeof given === 'string')) return entries;
  throw new UsageError('The key of an annotation is not text.', 'Return a string, a list of strings, or nothing.');
}

/**
 * The processor that asks the service. It asks in its sink, because sinks share the worker's context and so one rate
 * limit, while each transform thread would have its own.
 */
function askProcessor<Built extends DocumentPartition, Schema extends z.ZodObject>({
  name,
  field,
  settings,
  service,
  key,
  batchSize = 100,
  ask,
}: Annotation<Schema, never>): Pipeline<Documents<Built>, Asked<Built>> {
  if (!Number.isInteger(batchSize) || batchSize < 1) {
    throw new UsageError(`The batch size of ${name} is not valid.`, 'Give a whole number, 1 or more.');
  }
  return processor({
    name: `${name}-ask`,
    settings,
    streams: true,
    inject: (context, options) =>
      parts({
        source({ type, index, partitions }: Documents<Built>) {
          if (Object.hasOwn(index?.mappings?.properties ?? {}, field)) throw fieldTaken(field);
          return eachPartition(partitions).map((partition) => ({ type, partition }));
        },

        async transform({ type, partition }, task): Promise<KeyedPartition<Built>> {
          const built = await task.read(partition);
          // Ids do not recur across partitions, so for ids each partition gets its own folder, which bounds the memory.
          const sharedBy = JSON.stringify([type, key ? null : partition]);
          // The answers are in the processor's folder, so that they are discarded if a resumed run redoes its work.
          const own = processorFolder(task.site.run, task.site.processor.id);
          const folder = `${own}/answers/${createHash('sha256').update(sharedBy).digest('hex')}`;
          return { built, keys: await storeJson(task, await readKeys(task, built, key)), folder };
        },

        async sink({ keys, folder }, task) {
          const wanted = sortedDistinct((await loadJson(task, keys)).flatMap(([, given]) => given));
          const web = new WebService(task, service(options));
          await (await readAnswers(context, folder)).complete(wanted, batchSize, (batch) => ask(batch, web, options));
        },

        output: ({ input, partitions }): Asked<Built> => ({ documents: input, keyed: partitions }),
      }),
  });
}

function addProcessor<Built extends DocumentPartition>({
  name,
  field,
  mapping,
}: Pick<Annotation<never, never>, 'name' | 'field' | 'mapping'>): Pipeline<Asked<Built>, Documents<Built>> {
  async function transform(partition: Partition<KeyedPartition<Built>>, task: Task): Promise<Built> {
    const { built, keys, folder } = await task.read(partition);
    const [reader, answers] = [await openRecords(task, built.documents), await readAnswers(task.context, folder)];
    await answers.load();
    const found = (key: string): string[] => {
      const json = answers.get(key);
      if (json === null) task.warn(`keys that ${name} did not find`, key);
      return json === null ? [] : [json];
    };
    async function* annotateDocuments(): AsyncGenerator<RecordEntry<unknown>> {
      for (const [id, given] of await loadJson(task, keys)) {
        const json = typeof given === 'string' ? found(given)[0] : given && `[${given.flatMap(found).join()}]`;
        yield [id, addField(id, reader.get(id), field, json ?? undefined)];
      }
    }
    return { ...built, documents: await writeRecords<unknown>(task, annotateDocuments()) };
  }

  const addMapping = (index: IndexDefinition = {}): IndexDefinition => ({
    ...index,
    mappings: overlay(index.mappings ?? {}, { properties: { [field]: mapping } }),
  });

  return processor({
    name: `${name}-add`,
    streams: true,
    inject: () =>
      parts({
        source: ({ keyed }: Asked<Built>) => eachPartition(keyed),
        transform,
        output: ({ input: { documents }, partitions }): Documents<Built> => ({
          ...documents,
          partitions,
          index: addMapping(documents.index),
        }),
      }),
  });
}

/** Adds a field from a web service to each document, a partition at a time, while later ones are being built. */
export function annotate<
  Built extends DocumentPartition = DocumentPartition,
  Schema extends z.ZodObject = z.ZodObject,
  Document = Readonly<Record<string, unknown>>,
>(annotation: Annotation<Schema, Document>): Pipeline<Documents<Built>, Documents<Built>> {
  return askProcessor<Built, Schema>(annotation).andThen(addProcessor<Built>(annotation));
}
