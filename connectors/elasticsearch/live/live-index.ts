// An index that a sync writes to in place.
import { randomUUID } from 'node:crypto';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Client } from '@elastic/elasticsearch';
import type { Logger } from '../../../core/context';
import { TransientError } from '../../../core/errors';
import { flatSettings, type Json } from '../../../releases/mappings/mappings';
import { findLiveIndices } from '../indices/aliases';
import { BulkWriter, type BulkItem } from '../client/bulk';
import { isTransient, searchError } from '../client/errors';
import { describeIndices, type IndexInfo } from '../indices/indices';
import { applyLiveSettings } from './live-settings';
import { refuseSynced, SYNC_ALIAS, SYNC_METADATA, readSyncName } from '../indices/synced';

/** Behind a slow step, what is ready is sent after this long, so that a deletion does not wait for the whole batch. */
const LONGEST_WAIT_MILLISECONDS = 1000;

export interface Written {
  /** What the engine refused, with its reason. */
  readonly rejected: ReadonlyMap<string, string>;
  /** The ids of which the index has a later version. */
  readonly outdated: ReadonlySet<string>;
}

/** The index that readers see under a name, if it is from this release. */
export async function indexOfRelease(
  client: Client,
  type: string,
  release: string | undefined,
): Promise<IndexInfo | undefined> {
  const [index, ...more] = await findLiveIndices(client, { type });
  return index?.metadata?.release === release && !more.length ? index : undefined;
}

const BLOCKS = ['index.blocks.write', 'index.blocks.read_only'];

async function readSettings(client: Client, index: string, name: string[]): Promise<Json> {
  return flatSettings((await client.indices.getSettings({ index, name }))[index]?.settings);
}

/** An operator's block is never lifted, since it may guard a snapshot, a clone or a shrink. */
export async function refuseBlocked(client: Client, index: string): Promise<void> {
  const settings = await readSettings(client, index, BLOCKS);
  const block = BLOCKS.find((name) => String(settings[name]) === 'true');
  if (block) throw new TransientError(`${index} has ${block} set.`, 'The sync waits until that is lifted.');
}

/** A text that changes when an index is restored from a snapshot, or replaced by a copy. */
export async function readIndexIdentity(client: Client, index: string): Promise<string> {
  // A restore over a closed index keeps the first of these, and sets the second.
  const names = ['index.uuid', 'index.history.uuid'];
  const settings = await readSettings(client, index, names);
  return JSON.stringify([index, ...names.map((name) => settings[name])]);
}

/** The bytes of a document as they were sent, if the index and the document are there. */
export async function readSource(client: Client, url: string, index: string, id: string): Promise<Buffer | undefined> {
  const { statusCode, body } = await client.transport.request<Readable>(
    { method: 'GET', path: `/${index}/_source/${encodeURIComponent(id)}` },
    { asStream: true, meta: true },
  );
  const bytes = await buffer(body);
  if (isTransient(statusCode)) throw searchError(url, `read ${index}`, statusCode, {});
  return statusCode === 200 ? bytes : undefined;
}

/** Fails if another sync has the index. */
export async function refuseOtherSync(client: Client, type: string, sync: string): Promise<void> {
  for (const index of await findLiveIndices(client, { type })) {
    if ((await readSyncName(client, index.name)) !== sync) await refuseSynced(client, [index]);
  }
}

/** Takes away the aliases through which a sync writes to what readers see under a name. */
export async function stopWriting(client: Client, type: string, sync: string, { but = '' } = {}): Promise<void> {
  for (const { name: index, aliases } of await findLiveIndices(client, { type })) {
    const name = aliases.filter((alias) => alias.startsWith(SYNC_ALIAS) && alias !== but);
    if (name.length && (await readSyncName(client, index)) === sync)
      await client.indices.deleteAlias({ index, name }, { ignore: [404] });
  }
  // A late request with nothing but deletions makes an index in the name of the alias that it misses.
  for (const { name: index } of await describeIndices(
    client,
    `${SYNC_ALIAS}${type.toLowerCase().replace(/\W/g, '')}-*`,
  )) {
    if (/^syncing-\w*-[\da-f-]{36}$/.test(index)) await client.indices.delete({ index }, { ignore: [404] });
  }
}

export class LiveIndex {
  /** Each has a large buffer, so they are used again. */
  private readonly idle: {
    readonly bulk: BulkWriter;
    readonly rejected: Map<string, string>;
    readonly outdated: Set<string>;
  }[] = [];

  constructor(
    private readonly client: Client,
    private readonly url: string,
    private readonly alias: string,
    private readonly signal: AbortSignal,
  ) {}

  /** Takes an index over from any earlier attempt. `isNew` says that its write block is still the release's own. */
  static async open(
    client: Client,
    url: string,
    index: string,
    options: { type: string; sync: string; signal: AbortSignal; isNew: boolean; log: Logger },
  ): Promise<LiveIndex> {
    const { type, sync, signal, isNew, log } = options;
    const found = (await client.indices.get({ index, filter_path: ['*.mappings._meta', '*.settings'] }))[index];
    const isMarked = found?.mappings?._meta?.[SYNC_METADATA] === sync;
    if (isNew || !isMarked) await client.indices.putSettings({ index, settings: { 'index.blocks.write': null } });
    if (!isMarked)
      await client.indices.putMapping({ index, _meta: { ...found?.mappings?._meta, [SYNC_METADATA]: sync } });
    await refuseBlocked(client, index);
    await applyLiveSettings(client, index, flatSettings(found?.settings), log);
    const alias = `${SYNC_ALIAS}${type.toLowerCase().replace(/\W/g, '')}-${randomUUID()}`;
    await client.indices.putAlias({ index, name: alias });
    await stopWriting(client, type, sync, { but: alias });
    return new LiveIndex(client, url, alias, signal);
  }

  /** Writes and deletes documents, except those of which the index has a later version. */
  async write(items: AsyncIterable<BulkItem> | Iterable<BulkItem>, version: bigint): Promise<Written> {
    const writer = this.idle.pop() ?? this.newWriter();
    let sentAt = performance.now();
    for await (const item of items) {
      await writer.bulk.add({ ...item, version });
      if (performance.now() - sentAt < LONGEST_WAIT_MILLISECONDS) continue;
      await writer.bulk.flush();
      sentAt = performance.now();
    }
    await writer.bulk.flush();
    const written = { rejected: new Map(writer.rejected), outdated: new Set(writer.outdated) };
    writer.rejected.clear();
    writer.outdated.clear();
    this.idle.push(writer);
    return written;
  }

  private newWriter(): LiveIndex['idle'][number] {
    const [rejected, outdated] = [new Map<string, string>(), new Set<string>()];
    const bulk = new BulkWriter(this.client, this.url, this.alias, {
      signal: this.signal,
      reject: (id, reason) => rejected.set(id, reason),
      outdated: (id) => outdated.add(id),
    });
    return { bulk, rejected, outdated };
  }
}
