import { createHash } from 'node:crypto';
import type { Client } from '@elastic/elasticsearch';
import type { Task } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import type { Base, ChosenBase } from '../../../releases/destination';
import type { Documents } from '../../../releases/documents';
import { findManifest } from '../../../releases/staging/manifest';
import { keyOf, nameOf } from '../../../releases/history/record';
import { DamagedPart } from '../../../runtime/store/ledger';
import { findLiveIndices } from '../indices/aliases';
import { describeIndices, indexName, type IndexInfo } from '../indices/indices';
import { readSyncName } from '../indices/synced';
import { fieldsOf } from '../../../releases/mappings/mappings';

type WantedIndex = Pick<Documents, 'type' | 'scope' | 'index'>;

export const definitionOf = ({ index = {} }: WantedIndex): string =>
  createHash('sha256').update(JSON.stringify(index)).digest('hex').slice(0, 16);

function unlessDamaged(error: unknown): undefined {
  if (!(error instanceof DamagedPart)) throw error;
}

/** A clone would keep the types that the engine guessed from the documents of other code. */
async function hasGuessedFields(client: Client, index: string, wanted: WantedIndex): Promise<boolean> {
  const declared = new Set(fieldsOf(wanted.index?.mappings));
  return fieldsOf((await client.indices.getMapping({ index }))[index]?.mappings).some((field) => !declared.has(field));
}

/** An index is a base if it has the same definition, and still holds just what its manifest lists. */
async function checkBase(
  client: Client,
  found: IndexInfo[],
  wanted: WantedIndex,
  task: Task,
): Promise<Base | undefined> {
  const [index, ...more] = found;
  if (!index || more.length) return undefined;
  const { name, metadata } = index;
  if (metadata?.definition !== definitionOf(wanted) || keyOf(metadata) !== keyOf(wanted)) return undefined;
  // A copy that was restored under another name has the same metadata.
  if (name !== indexName(wanted, metadata.release)) return undefined;
  // A sync has changed it, even if someone has put the write block back since.
  if ((await readSyncName(client, name)) !== undefined) return undefined;
  if (metadata.code !== task.run.code && (await hasGuessedFields(client, name, wanted))) return undefined;
  const manifest = await findManifest(task.context.store, metadata.run, wanted).catch(unlessDamaged);
  if (!manifest || !(await task.fetch(manifest.file).catch(unlessDamaged))) return undefined;
  const [{ count }, settings] = await Promise.all([
    client.count({ index: name }),
    client.indices.getSettings({ index: name, name: 'index.blocks.write' }),
  ]);
  // Without its write block, anyone may have changed it.
  const untouched = String(settings[name]?.settings?.index?.blocks?.write) === 'true';
  return untouched && count === manifest.documents
    ? { release: metadata.release, run: metadata.run, manifest }
    : undefined;
}

export async function findLiveBase(client: Client, wanted: WantedIndex, task: Task): Promise<Base | undefined> {
  return checkBase(client, await findLiveIndices(client, wanted), wanted, task);
}

export const lostBase = (wanted: WantedIndex, release: string): TerminalError =>
  new TerminalError(
    `Release ${release} of ${nameOf(wanted)}, from which this run keeps documents, has been pruned or altered.`,
    'Build them all: centric resume --full',
  );

export interface BaseChoice {
  /** Start empty, unless a base has been chosen. */
  readonly full: boolean;
  readonly chosen?: ChosenBase;
}

/** A run that has left documents unbuilt or unsent needs the very index that holds them, even if another is live by now. */
export async function chooseBase(
  client: Client,
  wanted: WantedIndex,
  { full, chosen }: BaseChoice,
  task: Task,
): Promise<Base | undefined> {
  if (!chosen) return full ? undefined : findLiveBase(client, wanted, task);
  const base = await checkBase(client, await describeIndices(client, indexName(wanted, chosen.release)), wanted, task);
  if (base?.run === chosen.run) return base;
  throw lostBase(wanted, chosen.release);
}
