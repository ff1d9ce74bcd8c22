import { randomUUID } from 'node:crypto';
import type { Client } from '@elastic/elasticsearch';
import { foreignIndices, readPublishedType } from './indices/aliases';
import { searchClient, type SearchConnection } from './client/client';
import { searchEngine, type EngineFeatures } from './client/engine';
import { causeOf, reasonsOf, statusOf, withSearchErrors } from './client/errors';
import { withAcceptedTypes } from './indices/field-types';
import { withAcceptedSettings } from './indices/index-settings';
import type { Context } from '../../core/context';
import { counted } from '../../core/text/format';
import { serverOf } from '../../core/settings/urls';
import { flatSettings, type IndexDefinition } from '../../releases/mappings/mappings';
import { fail, ok, roomOn, warn, type Finding } from '../api/finding';

const BRIEFLY = { requestTimeout: 10_000 };

/** It is named like the record of releases, which a user with rights to only some indices must have too. */
const trialIndexName = (): string => `centric-releases-doctor-${randomUUID().slice(0, 8)}`;

/** Does what a release does, to an index of its own. */
async function tryRelease(client: Client, url: string): Promise<void> {
  const index = trialIndexName();
  try {
    await withSearchErrors(url, 'create an index', () =>
      withAcceptedSettings({ 'index.number_of_replicas': 0 }, (settings) =>
        client.indices.create({ index, settings }, BRIEFLY),
      ),
    );
    await withSearchErrors(url, 'write a document', () => client.index({ index, id: '1', document: {} }, BRIEFLY));
    const actions = [{ add: { index, alias: `${index}-alias` } }];
    await withSearchErrors(url, 'move an alias', () => client.indices.updateAliases({ actions }, BRIEFLY));
  } catch (error) {
    await client.indices.delete({ index }, BRIEFLY).catch(() => undefined);
    throw error;
  }
  await withSearchErrors(url, `delete the index ${index}`, () => client.indices.delete({ index }, BRIEFLY));
}

export async function* checkSearch(connection: SearchConnection, context: Context): AsyncIterable<Finding> {
  const { url } = connection;
  const client = await context.use(searchClient(connection));
  // Managed clusters keep their nodes to themselves, and a release does without.
  const optional = <T>(request: Promise<T>): Promise<T | undefined> => request.catch(() => undefined);
  await withSearchErrors(url, 'list indices', () => client.indices.get({ index: 'centric-releases*' }, BRIEFLY));
  const { clones } = await withSearchErrors(url, 'tell its version', () => context.use(searchEngine(connection)));
  const [health, info, stats] = await Promise.all([
    optional(client.cluster.health({}, BRIEFLY)),
    optional(client.nodes.info({ metric: 'os' }, BRIEFLY)),
    optional(client.nodes.stats({ metric: 'fs' }, BRIEFLY)),
  ]);
  const nodes = Object.values(info?.nodes ?? {});
  const about = nodes[0] ? `, version ${nodes[0].version} on ${counted(nodes.length, 'node')},` : '';
  yield ok(`The search engine${about} answers at ${serverOf(url)}.`);
  if (!clones) yield ok('It is serverless, so every release is loaded in full.');
  if (health?.status === 'red')
    yield warn('Its health is red.', 'Ask /_cluster/allocation/explain which shards are missing.');
  const free = Object.values(stats?.nodes ?? {}).flatMap(({ fs }) => fs?.total?.available_in_bytes ?? []);
  if (free.length) yield roomOn('Its fullest node', Math.min(...free));
  await tryRelease(client, url);
  yield ok('This user may create, write, alias and delete indices.');
}

/** Creates an empty index with these mappings and settings, and gives the engine's reason if it refuses them. */
async function tryDefinition(
  client: Client,
  engine: EngineFeatures,
  { mappings: wanted = {}, settings: own }: IndexDefinition,
): Promise<string | undefined> {
  const index = trialIndexName();
  try {
    await withAcceptedTypes(wanted, engine, (mappings, needed) =>
      withAcceptedSettings({ ...needed, ...flatSettings(own) }, (settings) =>
        client.indices.create({ index, settings, mappings, wait_for_active_shards: 0 }, BRIEFLY),
      ),
    );
    return undefined;
  } catch (error) {
    if (statusOf(error) !== 400) throw error;
    return reasonsOf(causeOf(error));
  } finally {
    await client.indices.delete({ index }, BRIEFLY).catch(() => undefined);
  }
}

/** Checks that a release of `type` could have its alias, and its definition where that is known. */
export async function* checkIndex(
  connection: SearchConnection,
  type: string,
  definition: IndexDefinition | undefined,
  context: Context,
): AsyncIterable<Finding> {
  const { url } = connection;
  const client = await context.use(searchClient(connection));
  const { names, live } = await withSearchErrors(url, `look at ${type}`, () => readPublishedType(client, { type }));
  for (const { name } of foreignIndices({ type }, live)) {
    yield names.includes(name)
      ? fail(`"${name}" is an index, and centric needs that name for an alias.`, 'Delete it, or use another name.')
      : warn(
          `The alias ${type} points to ${name}, which centric did not make for it. A release takes the alias over.`,
          'Stop the tool that writes there, or give the spec another "index".',
        );
  }
  if (!definition) return;
  const refusal = await withSearchErrors(url, `create an index like ${type}`, async () =>
    tryDefinition(client, await context.use(searchEngine(connection)), definition),
  );
  yield refusal === undefined
    ? ok(`The engine accepts the mappings and settings of ${type}.`)
    : fail(
        `The engine refuses the mappings or settings of ${type}: ${refusal}.`,
        'Correct them in the spec. An analyzer must be defined in its "settings", or come from a plugin of the engine.',
      );
}
