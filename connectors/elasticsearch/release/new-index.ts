import type { Client } from '@elastic/elasticsearch';
import type { Task } from '../../../core/context';
import { TerminalError, TransientError } from '../../../core/errors';
import type { Documents, Target } from '../../../releases/documents';

import { ageOf, keyOf } from '../../../releases/history/record';
import { untilCommitted } from '../../../releases/history/update-record';
import { foreignIndices, readPublishedType } from '../indices/aliases';
import { chooseBase, definitionOf, type BaseChoice } from './base';
import type { EngineFeatures } from '../client/engine';
import { causeOf } from '../client/errors';
import { withAcceptedTypes } from '../indices/field-types';
import {
  aliasName,
  describeIndices,
  indexName,
  LOADING_ALIAS,
  METADATA_FORMAT,
  type IndexInfo,
  type IndexMetadata,
} from '../indices/indices';
import { chooseLoadingSettings, withAcceptedSettings } from '../indices/index-settings';
import { flatSettings, overlay } from '../../../releases/mappings/mappings';
import { commitRecord, readRecord } from './record-index';
import { refuseSynced } from '../indices/synced';

/** The alias that a run writes through. It exists only during the load, so no late attempt can change the index. */
export const loadingAlias = (target: Target, run: string): string => LOADING_ALIAS + indexName(target, run);
export const isLive = ({ aliases }: IndexInfo): boolean => aliases.some((alias) => !alias.startsWith(LOADING_ALIAS));

const changedMeanwhile = (index: string): TransientError =>
  new TransientError(`Another attempt or run got in the way of creating ${index}.`, 'The next attempt takes that in.');

/** Deletes an index that has the wanted name, but only if an earlier run left it unpublished. Otherwise it fails. */
async function deleteLeftover(client: Client, existing: IndexInfo, metadata: IndexMetadata): Promise<void> {
  const refuse = (reason: string): never => {
    throw new TerminalError(`The index ${existing.name} exists, and ${reason}.`, 'Choose another --release.', {
      isFinal: true,
    });
  };
  const old =
    existing.metadata && keyOf(existing.metadata) === keyOf(metadata)
      ? existing.metadata
      : refuse('is not from this pipeline');
  // A clone carries its base's metadata until it gets its own.
  const isOwn = old.release === metadata.release;
  await untilCommitted('the search engine', async () => {
    const basis = await readRecord(client);
    const { builds } = basis;
    const [current] = await describeIndices(client, existing.name);
    if (current?.metadata?.run !== old.run) throw changedMeanwhile(existing.name);
    if (isLive(current) || (isOwn && builds.some(({ run, publishedAt }) => run === old.run && publishedAt)))
      refuse('has been published');
    if (isOwn && ageOf(old) > ageOf(metadata)) refuse('belongs to a newer run');
    // The index is deleted in a commit of the record, so that its run can publish neither it nor its replacement.
    return (await commitRecord(client, basis, builds, [], [{ remove_index: { index: existing.name } }])) || undefined;
  });
}

/**
 * Creates the run's index, as a clone of the live one if that is safe, and otherwise empty. For a clone, it returns the
 * id of the run that built the base.
 */
export async function prepareIndex(
  client: Client,
  engine: EngineFeatures,
  documents: Documents,
  from: BaseChoice,
  task: Task,
): Promise<string | undefined> {
  const { type, scope, index: definition = {} } = documents;
  const { id: run, pipeline, release, startedAt, code } = task.run;
  const metadata: IndexMetadata = {
    format: METADATA_FORMAT,
    type,
    scope,
    pipeline,
    release,
    run,
    startedAt,
    code,
    definition: definitionOf(documents),
  };
  const [index, loading] = [indexName(documents, release), loadingAlias(documents, run)];
  const mappings = (base?: string): Record<string, unknown> =>
    overlay(definition.mappings ?? {}, { _meta: { centric: { ...metadata, base } } });

  async function adoptClone(base: string | undefined): Promise<string | undefined> {
    await client.indices.putMapping({ index, _meta: mappings(base)._meta as Record<string, unknown> });
    return base;
  }

  const { names, live } = await readPublishedType(client, documents);
  await refuseSynced(client, live);
  const taken = live.find(({ name }) => names.includes(name));
  if (taken) {
    throw new TerminalError(
      `"${taken.name}" is an index, and centric needs that name for an alias.`,
      'Delete it, or use another name.',
    );
  }
  if (!names.includes(aliasName(documents)))
    task.warn('aliases that this user has no rights to', `${type}: search ${names.join()} instead`);
  for (const foreign of foreignIndices(documents, live))
    task.warn('indices that centric did not make for this name, and that lose its alias to the release', foreign.name);
  const [existing] = await describeIndices(client, index);
  if (existing?.metadata?.run === run && keyOf(existing.metadata) === keyOf(metadata)) return existing.metadata.base;
  if (existing?.aliases.includes(loading) && existing.metadata?.run !== run) return adoptClone(existing.metadata?.run);
  if (existing) await deleteLeftover(client, existing, metadata);

  // An earlier attempt that lost its connection may still have created the index.
  const explainConflict = (error: unknown): never => {
    throw causeOf(error).type === 'resource_already_exists_exception' ? changedMeanwhile(index) : error;
  };
  const aliases = { [loading]: {} };
  const base = await chooseBase(client, documents, from, task);
  const own = flatSettings(definition.settings);
  if (!base) {
    const wanted = { ...own, ...(await chooseLoadingSettings(client, index)) };
    await withAcceptedTypes(mappings(), engine, (accepted, needed) =>
      withAcceptedSettings({ ...needed, ...wanted }, (settings) =>
        client.indices.create({ index, settings, mappings: accepted, aliases }),
      ),
    ).catch(explainConflict);
    return undefined;
  }
  const source = indexName(documents, base.release);
  await withAcceptedSettings(
    { ...(await chooseLoadingSettings(client, index, source)), 'index.blocks.write': null },
    (settings) => client.indices.clone({ index: source, target: index, settings, aliases, timeout: '5m' }),
  ).catch(explainConflict);
  return adoptClone(base.run);
}
