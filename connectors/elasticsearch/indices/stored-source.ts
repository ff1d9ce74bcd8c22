// Some settings and mappings make an index return a document that differs from the one it was sent.
import type { Client } from '@elastic/elasticsearch';
import { flatSettings, mappedFields, type Json } from '../../../releases/mappings/mappings';

/** For each type of vector, the setting with which an engine takes it out of the stored document. */
export const VECTOR_REMOVAL: ReadonlyMap<unknown, string> = new Map([
  ['dense_vector', 'index.mapping.exclude_source_vectors'],
  ['sparse_vector', 'index.mapping.exclude_source_vectors'],
  ['rank_vectors', 'index.mapping.exclude_source_vectors'],
  ['knn_vector', 'index.knn.derived_source.enabled'],
]);

/** Gives a reason why the index may alter the documents that it stores, or undefined if there is none. */
export async function findDocumentAlteration(client: Client, index: string): Promise<string | undefined> {
  const {
    mappings = {},
    settings: stated,
    defaults,
  } = (await client.indices.get({ index, include_defaults: true }))[index] ?? {};
  const settings = { ...flatSettings(defaults), ...flatSettings(stated) };
  const isOn = (name: string | undefined): boolean => name !== undefined && String(settings[name]) === 'true';

  for (const name of ['index.default_pipeline', 'index.final_pipeline']) {
    const pipeline = settings[name];
    if (typeof pipeline === 'string' && pipeline !== '_none') return `the ingest pipeline ${pipeline} may change them`;
  }
  const { enabled, includes, excludes, mode = settings['index.mapping.source.mode'] } = mappings._source ?? {};
  if (enabled === false || /^disabled$/i.test(String(mode))) return 'the index stores no _source';
  if (includes?.length || excludes?.length) return 'the mappings leave fields out of _source';
  if (/^synthetic$/i.test(String(mode)) || isOn('index.derived_source.enabled'))
    return 'the engine rebuilds _source from the indexed values';
  for (const [path, { type }] of mappedFields(mappings as Json)) {
    if (type === 'semantic_text') return `the engine may add its own embeddings of ${path}`;
    const removal = VECTOR_REMOVAL.get(type);
    if (isOn(removal)) return `${removal ?? ''} takes the vector ${path} out of _source`;
  }
  return undefined;
}
