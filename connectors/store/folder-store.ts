import { randomUUID } from 'node:crypto';
import { chmod, link, mkdir, open, readdir, readFile, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Store } from '../../core/context';
import { codeOf } from '../../core/errors';
import { moveFile, PRIVATE_FILE, PRIVATE_FOLDER, unlessMissing } from '../local-files';

const UNFINISHED = '.unfinished';

/** A store in a folder that only its owner can read. */
export class FolderStore implements Store {
  constructor(private readonly root: string) {}

  locate(key: string): string {
    return join(this.root, key);
  }

  async put(key: string, path: string): Promise<void> {
    await chmod(path, PRIVATE_FILE);
    await moveFile(path, await this.makeRoomFor(key));
  }

  async fetch(key: string): Promise<string | undefined> {
    const path = this.locate(key);
    return (await unlessMissing(stat(path))) && path;
  }

  async create(key: string, text: string): Promise<boolean> {
    const path = await this.makeRoomFor(key);
    const draft = `${path}.${randomUUID()}${UNFINISHED}`;
    try {
      const file = await open(draft, 'wx', PRIVATE_FILE);
      await file.writeFile(text).finally(() => file.close());
      // Unlike a rename, a link fails when its name is taken.
      await link(draft, path);
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return false;
      throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }

  read(key: string): Promise<string | undefined> {
    return unlessMissing(readFile(this.locate(key), 'utf8'));
  }

  async list(folder: string): Promise<string[]> {
    const entries = (await unlessMissing(readdir(this.locate(folder), { withFileTypes: true }))) ?? [];
    const keys: string[] = [];
    for (const entry of entries) {
      const key = `${folder}/${entry.name}`;
      if (entry.isDirectory()) keys.push(...(await this.list(key)));
      else if (!key.endsWith(UNFINISHED)) keys.push(key);
    }
    return keys.sort();
  }

  remove(keyOrFolder: string): Promise<void> {
    return rm(this.locate(keyOrFolder), { recursive: true, force: true, maxRetries: 3 });
  }

  private async makeRoomFor(key: string): Promise<string> {
    const path = this.locate(key);
    await mkdir(dirname(path), { recursive: true, mode: PRIVATE_FOLDER });
    return path;
  }
}
