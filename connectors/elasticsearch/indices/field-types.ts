// Engines differ in their field types for places and vectors, by product, version and plugin. The only way to find out
// which types an engine has is to try one and read the refusal.
import type { Client } from '@elastic/elasticsearch';
import { isObject } from '../../../core/collections';
import type { Task } from '../../../core/context';
import { ADAPTABLE, STORED_ONLY } from '../../../releases/mappings/derive-mappings';
import { mappedFields, type IndexDefinition, type Json } from '../../../releases/mappings/mappings';
import type { EngineFeatures } from '../client/engine';
import { causeOf, reasonsOf, statusOf } from '../client/errors';
import { VECTOR_REMOVAL } from './stored-source';

const SPACES: Readonly<Record<string, string>> = {
  l2_norm: 'l2',
  cosine: 'cosinesimil',
  dot_product: 'innerproduct',
  max_inner_product: 'innerproduct',
};

const isAdaptable = ({ meta }: Json): boolean => isObject(meta) && meta.centric === ADAPTABLE.centric;

/**
 * The index settings that a vector field needs. By default newer engines take vectors out of the stored document, which
 * then differs from the one that was built.
 */
function settingsFor(field: Json): [name: string, value: unknown][] {
  const removal = VECTOR_REMOVAL.get(field.type);
  if (removal === undefined) return [];
  const settings: [string, unknown][] = [[removal, false]];
  return isAdaptable(field) && field.type === 'knn_vector' ? [['index.knn', true], ...settings] : settings;
}

function adapt(mapping: Json, change: (field: Json) => Json): Json {
  if (isAdaptable(mapping)) return change(mapping);
  if (!isObject(mapping.properties)) return mapping;
  const fields = Object.entries(mapping.properties).map(
    ([name, field]) => [name, isObject(field) ? adapt(field, change) : field] as const,
  );
  return { ...mapping, properties: Object.fromEntries(fields) };
}

/** Maps a vector as OpenSearch does. Lucene is its only vector library that is on every platform since version 2.2. */
const asKnnVector = ({ dims, similarity, meta }: Json): Json => ({
  type: 'knn_vector',
  dimension: dims,
  method: { name: 'hnsw', engine: 'lucene', space_type: SPACES[String(similarity)] ?? similarity },
  meta,
});

/** Chooses the mapping to try next for a field. The field is unchanged if the refusal was about something else. */
function afterRefusal(field: Json, reason: string): Json {
  const missing = /(?:No handler for|The mapper) type \[(\w+)\]/.exec(reason)?.[1];
  if (missing === field.type) return missing === 'dense_vector' ? asKnnVector(field) : STORED_ONLY;
  const most = /dimension.*?(?:range \[1, |greater than )(\d+)/i.exec(reason)?.[1];
  if (Number(field.dims ?? field.dimension) > Number(most)) return STORED_ONLY;
  // Elasticsearch before 8 cannot index a dense_vector, and OpenSearch before 2.2 has no Lucene engine for vectors.
  const isTooOld =
    /(unknown parameter \[(index|similarity)|unsupported parameters.*similarity).*(dense_vector|l2_norm)|Invalid engine/;
  return String(field.type).endsWith('_vector') && isTooOld.test(reason) ? STORED_ONLY : field;
}

/** Makes a request with these mappings and the settings they need, and retries with other types if some are refused. */
export async function withAcceptedTypes<T>(
  wanted: Json,
  { geoJsonPoints }: EngineFeatures,
  request: (mappings: Json, settings: Json) => Promise<T>,
): Promise<T> {
  // An older geo_point would silently treat every GeoJSON point as malformed.
  let mappings = adapt(wanted, (field) =>
    field.type === 'geo_point' && !geoJsonPoints ? { ...field, type: 'geo_shape' } : field,
  );
  const unknown = new Set<string>();
  for (;;) {
    const settings = mappedFields(mappings)
      .flatMap(([, field]) => settingsFor(field))
      .filter(([name]) => !unknown.has(name));
    try {
      return await request(mappings, Object.fromEntries(settings));
    } catch (error) {
      if (statusOf(error) !== 400) throw error;
      const reason = reasonsOf(causeOf(error));
      const refused = settings.filter(([name]) => reason.split(/[[\],\s]/).includes(name));
      const next = adapt(mappings, (field) => afterRefusal(field, reason));
      if (!refused.length && JSON.stringify(next) === JSON.stringify(mappings)) throw error;
      for (const [name] of refused) unknown.add(name);
      mappings = next;
    }
  }
}

/** Warns of fields that are stored but not searchable. It asks the index, since a clone inherits its source's types. */
export async function warnOfUnindexed(
  client: Client,
  index: string,
  { mappings }: IndexDefinition = {},
  task: Pick<Task, 'warn'>,
): Promise<void> {
  const wanted = mappedFields(mappings).filter(([, field]) => isAdaptable(field));
  if (!wanted.length) return;
  const found = new Map(
    mappedFields((await client.indices.getMapping({ index }))[index]?.mappings as Json | undefined),
  );
  for (const [path, { type, dims }] of wanted) {
    if (found.get(path)?.enabled !== false) continue;
    const what = type === 'dense_vector' ? `vectors of ${String(dims)} dimensions` : 'GeoJSON shapes';
    task.warn(`${path} is kept but not searchable, since this engine cannot index ${what}`, index);
  }
}
