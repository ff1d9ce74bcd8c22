// A part on the same disk as --out is hard-linked there instead of copied, which halves what a run writes. Until the
// run removes its parts, a write to the store would also change the output, so publishing checks that there was none.
import { chmod, link, readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Store, Task } from '../../core/context';
import type { Records } from '../../records/records';
import { flushFile, flushFolder, makeDurableFolder } from '../../runtime/durable';
import { moveFile, unlessMissing } from '../../runtime/local-files';
import { damaged } from '../../runtime/store/ledger';
import { checksumAndCountLines } from './contents';

/** Records a linked part's key in the store, and its modification time when its checksum was verified. */
interface PartNote {
  readonly key: string;
  readonly mtimeMs: number;
}

/** Links the records' file to `draft`, verifies it and writes its note. Returns false if it must be copied instead. */
export async function linkPart(documents: Records<unknown>, draft: string, note: string, task: Task): Promise<boolean> {
  const { lines, checksum, count } = documents;
  const part = await task.fetch(lines);
  // A copy takes the group of a shared folder, and a link would not.
  if ((await stat(part)).gid !== (await stat(dirname(draft))).gid) return false;
  try {
    await link(part, draft);
  } catch {
    return false;
  }
  const { mtimeMs } = await stat(draft);
  if ((await checksumAndCountLines(draft, task.context)) !== checksum) throw damaged(task.context.store, lines.key);
  await makeDurableFolder(dirname(note));
  await writeFile(`${draft}.note`, JSON.stringify({ key: lines.key, mtimeMs } satisfies PartNote));
  await flushFile(`${draft}.note`);
  await moveFile(`${draft}.note`, note);
  await flushFolder(dirname(note));
  task.moved({ read: count });
  return true;
}

export async function refuseAlteredParts(staged: string, notes: string, store: Store): Promise<void> {
  for (const name of (await unlessMissing(readdir(notes))) ?? []) {
    const { key, mtimeMs } = JSON.parse(await readFile(join(notes, name), 'utf8')) as PartNote;
    const part = await unlessMissing(stat(join(staged, name)));
    // A file with only one link is not the store's, but a copy that another worker has staged.
    if (part && part.nlink > 1 && part.mtimeMs !== mtimeMs) throw damaged(store, key);
  }
}

/** Gives linked parts the permissions of their folder, since as files of the store they were private. */
export async function setLinkedPartModes(staged: string, notes: string): Promise<void> {
  const { mode } = await stat(staged);
  for (const name of (await unlessMissing(readdir(notes))) ?? []) {
    await chmod(join(staged, name), mode & 0o666);
    await flushFile(join(staged, name));
  }
}
