import type { Client, estypes } from '@elastic/elasticsearch';
import { causeOf, reasonsOf, statusOf } from '../client/errors';
import { flatSettings, type IndexDefinition, type Json } from '../../../releases/mappings/mappings';
import { readTemplateSettings } from './templates';

const REFRESH = 'index.refresh_interval';
const REPLICAS = 'index.number_of_replicas';
const EXPAND = 'index.auto_expand_replicas';
const NESTED_LIMIT = 'index.mapping.nested_objects.limit';
const ARRAY_LIMIT = 'index.mapping.array_objects.limit';

const WHILE_LOADING = { [REFRESH]: '-1', [EXPAND]: 'false', [REPLICAS]: 0 };

/** A serverless engine manages these settings itself. Leaving them out changes no document and no search. */
const MANAGED = /^index\.(number_of_\w+|auto_expand_replicas|mapping\.\w+\.limit)$/;

function withoutManaged(settings: Json, reason: string): Json | undefined {
  const refused = /Settings \[(.+?)\] are not available when running in serverless mode/
    .exec(reason)?.[1]
    ?.split(/,\s*/);
  return (
    refused &&
    Object.fromEntries(Object.entries(settings).filter(([name]) => !(refused.includes(name) && MANAGED.test(name))))
  );
}

/** A cluster that balances zones wants the same number of copies in each. */
function withCopyInEachZone(settings: Json, reason: string): Json | undefined {
  const zones = Number(/multiple of total awareness attributes \[(\d+)\]/.exec(reason)?.[1]);
  if (!zones) return undefined;
  const roundUp = (replicas: unknown): number => Math.ceil((Number(replicas ?? 0) + 1) / zones) * zones - 1;
  const [, least, most] = /^(\d+)-(\d+)$/.exec(String(settings[EXPAND])) ?? [];
  return {
    ...settings,
    ...(least ? { [EXPAND]: `${least}-${roundUp(most)}` } : { [REPLICAS]: roundUp(settings[REPLICAS]) }),
  };
}

/**
 * Makes a request with flat settings, and retries with settings adjusted to the cluster's refusal. A managed cluster
 * reveals its rules in no other way.
 */
export async function withAcceptedSettings<T>(settings: Json, request: (settings: Json) => Promise<T>): Promise<T> {
  try {
    return await request(settings);
  } catch (error) {
    const reason = statusOf(error) === 400 ? reasonsOf(causeOf(error)) : '';
    const fitted = withoutManaged(settings, reason) ?? withCopyInEachZone(settings, reason);
    if (!fitted || JSON.stringify(fitted) === JSON.stringify(settings)) throw error;
    return withAcceptedSettings(fitted, request);
  }
}

export const HIDDEN_SETTINGS = { 'index.hidden': true, 'index.number_of_shards': 1, [EXPAND]: '0-2' };

/** Creates a small index of centric's own, unless it exists. */
export async function createHiddenIndex(
  client: Client,
  index: string,
  mappings: estypes.MappingTypeMapping,
): Promise<void> {
  try {
    await withAcceptedSettings(HIDDEN_SETTINGS, (settings) => client.indices.create({ index, settings, mappings }));
  } catch (error) {
    if (causeOf(error).type !== 'resource_already_exists_exception') throw error;
  }
}

async function readSettings(client: Client, index: string): Promise<Json> {
  return flatSettings((await client.indices.getSettings({ index }))[index]?.settings);
}

/**
 * Chooses the settings for loading: no refreshes and no replicas, until `finishSettings` restores them. If this user
 * cannot read the templates, their values could not be restored. A new index then keeps what the templates give it, and
 * a clone keeps the settings of its source.
 */
export async function chooseLoadingSettings(client: Client, index: string, source?: string): Promise<Json> {
  if (await readTemplateSettings(client, index)) return WHILE_LOADING;
  if (source === undefined) return {};
  return Object.fromEntries(
    Object.entries(await readSettings(client, source)).filter(([name]) => name in WHILE_LOADING),
  );
}

function finalReplicas(stated: Json | undefined, current: Json): Json {
  if (stated)
    return { [EXPAND]: stated[EXPAND] ?? 'false', ...(REPLICAS in stated && { [REPLICAS]: stated[REPLICAS] }) };
  // Replace only our own loading value or the engine's default. Any other number was chosen by the cluster.
  const isUnchosen =
    current[EXPAND] === undefined
      ? current[REPLICAS] === '1'
      : current[EXPAND] === 'false' && current[REPLICAS] === '0';
  return isUnchosen ? { [EXPAND]: '0-1' } : {};
}

/** Restores refreshes and replicas after a load, and blocks writes. The block also lets the next release clone it. */
export async function finishSettings(client: Client, index: string, definition: IndexDefinition = {}): Promise<void> {
  const [template = {}, current] = await Promise.all([
    readTemplateSettings(client, index),
    readSettings(client, index),
  ]);
  const own = flatSettings(definition.settings);
  const refresh = own[REFRESH] ?? template[REFRESH] ?? (current[REFRESH] === '-1' ? null : current[REFRESH]);
  const stated = [own, template].find((settings) => REPLICAS in settings || EXPAND in settings);
  await withAcceptedSettings(
    { [REFRESH]: refresh, ...finalReplicas(stated, current), 'index.blocks.write': true },
    (settings) => client.indices.putSettings({ index, settings }),
  );
}

/** Raises the limit on objects in arrays, if the engine has one, because nested objects count against it too. */
export async function raiseArrayLimit(client: Client, index: string, definition: IndexDefinition = {}): Promise<void> {
  const { [NESTED_LIMIT]: wanted, [ARRAY_LIMIT]: stated } = flatSettings(definition.settings);
  if (wanted === undefined || stated !== undefined) return;
  const { [index]: found } = await client.indices.getSettings({ index, name: ARRAY_LIMIT, include_defaults: true });
  const limit = flatSettings({ ...found?.defaults, ...found?.settings })[ARRAY_LIMIT];
  if (limit === undefined || Number(limit) >= Number(wanted)) return;
  await withAcceptedSettings({ [ARRAY_LIMIT]: wanted }, async (settings) => {
    if (ARRAY_LIMIT in settings) await client.indices.putSettings({ index, settings });
  });
}
