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

function ignoreDamagedPart(error: unknown): undefined {
  if (!(error instanceof DamagedPart)) throw error;
}

/** Whether the engine has mapped fields by guessing. A clone would keep those types, which may not suit new code. */
async function hasGuessedFields(client: Client, index: string, wanted: WantedIndex): Promise<boolean> {
  const declared = new Set(fieldsOf(wanted.index?.mappings));
  return fieldsOf((await client.indices.getMapping({ index }))[index]?.mappings).some((field) => !declared.has(field));
}

/** Accepts an index as a base for cloning if it has the same definition, and holds exactly what its manifest lists. */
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
  // An index that a sync has written to has changed, even if someone has since put the write block back.
  if ((await readSyncName(client, name)) !== undefined) return undefined;
  if (metadata.code !== task.run.code && (await hasGuessedFields(client, name, wanted))) return undefined;
  const manifest = await findManifest(task.context.store, metadata.run, wanted).catch(ignoreDamagedPart);
  if (!manifest || !(await task.fetch(manifest.file).catch(ignoreDamagedPart))) return undefined;
  const [{ count }, settings] = await Promise.all([
    client.count({ index: name }),
    client.indices.getSettings({ index: name, name: 'index.blocks.write' }),
  ]);
  // If the index has lost its write block, anyone may have changed it.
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
  /** Whether to start from an empty index. It has no effect if a base has been chosen already. */
  readonly full: boolean;
  readonly chosen?: ChosenBase;
}

/**
 * Chooses the index to clone. A run that has skipped unchanged documents needs the same index that it compared with,
 * even if another is live by now.
 */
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
