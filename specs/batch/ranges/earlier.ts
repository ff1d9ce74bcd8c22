// What a run has built of each range, noted outside the ledger, so that it outlasts a lost snapshot.
import { randomUUID } from 'node:crypto';
import type { Task } from '../../../core/context';
import type { DocumentPartition } from '../../../releases/documents';
import { readDigests, type DigestLine } from '../../../releases/incremental/range-digests';
import { checksumOf } from '../../../runtime/checksum';
import { DamagedPart } from '../../../runtime/store/ledger';

export interface EarlierBuild {
  readonly built: DocumentPartition;
  readonly origins: readonly DigestLine[];
}

const triesOf = ({ site }: Task): number => site.run.redone?.[site.processor.id] ?? 0;

export async function noteBuilt(task: Task, folder: string, built: DocumentPartition): Promise<void> {
  const name = `${String(triesOf(task)).padStart(6, '0')}-${randomUUID()}.json`;
  await task.context.store.create(`${folder}/${task.partition}/${name}`, JSON.stringify(built));
}

/** An attempt that failed after writing its note has removed its files, so they are checked first. */
async function loadIfIntact(task: Task, built: DocumentPartition): Promise<EarlierBuild | undefined> {
  const { documents } = built;
  try {
    await task.fetch(documents.index);
    if (!built.origins || (await checksumOf(await task.fetch(documents.lines))) !== documents.checksum)
      return undefined;
    return { built, origins: await readDigests(task, built.origins.file) };
  } catch (error) {
    if (error instanceof DamagedPart) return undefined;
    throw error;
  }
}

/** Finds what was last built of the task's range under an earlier snapshot. */
export async function findEarlierBuild(task: Task, folder: string): Promise<EarlierBuild | undefined> {
  const { store } = task.context;
  const tries = triesOf(task);
  for (const key of tries ? (await store.list(`${folder}/${task.partition}`)).reverse() : []) {
    // An attempt under the present snapshot is passed over, since it removes its files if it loses the race to commit.
    if (parseInt(key.slice(key.lastIndexOf('/') + 1), 10) >= tries) continue;
    const text = await store.read(key);
    const earlier = text === undefined ? undefined : await loadIfIntact(task, JSON.parse(text) as DocumentPartition);
    if (earlier) return earlier;
  }
  return undefined;
}
