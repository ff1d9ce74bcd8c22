import { readdir, rm, rmdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { TerminalError } from '../../core/errors';
import { safeName, unlessMissing } from '../../runtime/local-files';
import type { Target } from '../../releases/documents';

export const ARRAY_FILE = 'documents.json';
const OUR_FILE = /^(part-\d+\.ndjson|documents\.json)(\.gz)?$/;

const pathOf = ({ type, scope }: Target): string => join(safeName(type), scope === undefined ? '' : safeName(scope));

export const exists = async (path: string): Promise<boolean> => (await unlessMissing(stat(path))) !== undefined;

/** Where things are below `--out`. */
export class FolderLayout {
  constructor(readonly out: string) {}

  live(target: Target): string {
    return join(this.out, pathOf(target));
  }

  staging(...names: string[]): string {
    return join(this.out, '.staging', ...names);
  }

  staged(run: string, target: Target): string {
    return this.staging(run, 'new', pathOf(target));
  }

  /** The folder for parts that are still being written. */
  drafts(run: string, target: Target): string {
    return this.staging(run, 'drafts', pathOf(target));
  }

  /** The folder with a note for each staged part that is a hard link to the store. */
  notes(run: string, target: Target): string {
    return this.staging(run, 'linked', pathOf(target));
  }

  /** The folder to which the replaced release is moved. Its existence tells a retry that the swap has begun. */
  retired(run: string, target: Target): string {
    return this.staging(run, 'old', pathOf(target));
  }

  /** Removes what a run keeps in staging for one target, and leaves what it may be loading for others. */
  async clearStaging(run: string, target: Target): Promise<void> {
    const folders = [
      this.staged(run, target),
      this.drafts(run, target),
      this.notes(run, target),
      this.retired(run, target),
    ];
    for (const folder of folders) {
      await rm(folder, { recursive: true, force: true, maxRetries: 3 });
      // `rmdir` fails on a folder that is not empty, so the parents that other targets use are kept.
      for (let parent = dirname(folder); parent !== this.staging(); parent = dirname(parent))
        await rmdir(parent).catch(() => undefined);
    }
  }

  /** Refuses a folder that holds anything but an earlier release, because publishing replaces all of it. */
  async refuseForeignFiles(target: Target): Promise<void> {
    const names = (await unlessMissing(readdir(this.live(target)))) ?? [];
    const foreign = names.find((name) => !OUR_FILE.test(name) && name !== '.DS_Store');
    if (foreign === undefined) return;
    throw new TerminalError(
      `${this.live(target)} holds "${foreign}", which centric did not write.`,
      'Move it, or choose another --out.',
    );
  }
}
