import { randomUUID } from 'node:crypto';
import { chmod, link, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Store } from '../../core/context';
import { codeOf } from '../../core/errors';
import { flushFile, flushFolder, makeDurableFolder } from '../durable';
import { moveFile, PRIVATE_FILE, PRIVATE_FOLDER, unlessMissing } from '../local-files';

const UNFINISHED = '.unfinished';

/** A store in a folder that only its owner can read. Each change is on disk when its call returns. */
export class FolderStore implements Store {
  constructor(private readonly root: string) {}

  locate(key: string): string {
    return join(this.root, key);
  }

  async put(key: string, path: string): Promise<void> {
    await chmod(path, PRIVATE_FILE);
    const stored = await this.makeRoomFor(key);
    await moveFile(path, stored);
    await flushFile(stored);
    await flushFolder(dirname(stored));
  }

  async fetch(key: string): Promise<string | undefined> {
    const path = this.locate(key);
    return (await unlessMissing(stat(path))) && path;
  }

  async create(key: string, text: string): Promise<boolean> {
    const path = await this.makeRoomFor(key);
    const draft = `${path}.${randomUUID()}${UNFINISHED}`;
    let isFirst = true;
    try {
      await writeFile(draft, text, { flag: 'wx', mode: PRIVATE_FILE });
      await flushFile(draft);
      // Unlike a rename, a link fails when its name is taken.
      await link(draft, path);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      isFirst = false;
    } finally {
      await rm(draft, { force: true });
    }
    // A writer that came second flushes too, since it relies on the winner's text, which may not be on disk yet.
    await unlessMissing(flushFolder(dirname(path)));
    return isFirst;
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

  async remove(keyOrFolder: string): Promise<void> {
    const path = this.locate(keyOrFolder);
    await rm(path, { recursive: true, force: true, maxRetries: 3 });
    await unlessMissing(flushFolder(dirname(path)));
  }

  private async makeRoomFor(key: string): Promise<string> {
    const path = this.locate(key);
    await makeDurableFolder(dirname(path), PRIVATE_FOLDER);
    return path;
  }
}
