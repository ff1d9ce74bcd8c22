// An index of the search engine, as a sync reads it and writes to it in place.
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Client } from '@elastic/elasticsearch';
import { TransientError } from '../../../core/errors';
import { flatSettings, type Json } from '../../../releases/mappings/mappings';
import type { StoredIndex } from '../../api/live-destination';
import { isTransient, searchError } from '../client/errors';
import { IndexReader } from '../client/scan';
import type { IndexInfo } from '../indices/indices';
import { findDocumentAlteration } from '../indices/stored-source';
import { isSynced, readSyncName, SYNC_METADATA } from '../indices/synced';
import { definitionOf } from '../release/base';
import { AliasWriter } from './alias-writer';
import { applyLiveSettings } from './live-settings';
import { rejectIndex } from './reject-index';
import { replaceSyncAlias } from './sync-aliases';

const BLOCKS = ['index.blocks.write', 'index.blocks.read_only'];
/** A restore over a closed index keeps the first of these settings, and sets the second. */
const IDENTITY = ['index.uuid', 'index.history.uuid'];

export interface FoundIndex extends IndexInfo {
  readonly type: string;
  /** The alias through which readers see it, if they do. */
  readonly readersAlias?: string;
}

export function liveIndex(client: Client, url: string, found: FoundIndex): StoredIndex {
  const { name: index, type, metadata, readersAlias = '' } = found;
  const reader = new IndexReader(client, url, index);

  const readSettings = async (name: string[]): Promise<Json> =>
    flatSettings((await client.indices.getSettings({ index, name }))[index]?.settings);

  /** An operator's block is never lifted, since it may guard a snapshot, a clone or a shrink. */
  async function refuseBlocked(): Promise<void> {
    const settings = await readSettings(BLOCKS);
    const block = BLOCKS.find((name) => String(settings[name]) === 'true');
    if (block) throw new TransientError(`${index} has ${block} set.`, 'The sync waits until that is lifted.');
  }

  return {
    name: index,
    release: metadata?.release,
    code: metadata?.code,
    isAttached: isSynced(found),
    rejects: rejectIndex(client, url, index),
    refuseBlocked,

    async attach({ sync, isNew, signal, log }) {
      const state = (await client.indices.get({ index, filter_path: ['*.mappings._meta', '*.settings'] }))[index];
      const isMarked = state?.mappings?._meta?.[SYNC_METADATA] === sync;
      if (isNew || !isMarked) await client.indices.putSettings({ index, settings: { 'index.blocks.write': null } });
      if (!isMarked)
        await client.indices.putMapping({ index, _meta: { ...state?.mappings?._meta, [SYNC_METADATA]: sync } });
      await refuseBlocked();
      await applyLiveSettings(client, index, flatSettings(state?.settings), log);
      return new AliasWriter(client, url, await replaceSyncAlias(client, index, type, sync), signal);
    },
    openWriter: (signal) => new AliasWriter(client, url, readersAlias, signal),

    readSyncName: () => readSyncName(client, index),
    async readIdentity() {
      const settings = await readSettings(IDENTITY);
      return JSON.stringify([index, ...IDENTITY.map((name) => settings[name])]);
    },
    readMappings: async () => (await client.indices.getMapping({ index }))[index]?.mappings,
    hasDefinition: (definition) => definitionOf({ type, index: definition }) === metadata?.definition,
    findAlteration: () => findDocumentAlteration(client, index),

    async refresh() {
      const { _shards: shards } = await client.indices.refresh({ index });
      if (shards?.failed) throw searchError(url, `refresh all of ${index}`, 503, {});
    },
    count: async () => (await client.count({ index })).count,
    scan: () => reader.scan(),
    scanIds: () => reader.scanIds(),
    get: (ids) => reader.get(ids),
    async readDocument(id) {
      const { statusCode, body } = await client.transport.request<Readable>(
        { method: 'GET', path: `/${index}/_source/${encodeURIComponent(id)}` },
        { asStream: true, meta: true },
      );
      const bytes = await buffer(body);
      if (isTransient(statusCode)) throw searchError(url, `read ${index}`, statusCode, {});
      return statusCode === 200 ? bytes : undefined;
    },
  };
}
