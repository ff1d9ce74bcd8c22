import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { StoredFile, Task } from '../core/context';
import type { IndexBlock } from './records';

const BLOCK_CHARACTERS = 2 ** 17;
/** About how much of the index a record's length and hash take. */
const CHARACTERS_A_RECORD = 30;

/** Collects the index of some records. */
export class IndexWriter {
  count = 0;
  private readonly lines: string[] = [];
  private block: IndexBlock = { ids: [], lengths: [], hashes: [] };
  private characters = 0;

  add(id: string, { length, hash }: { length: number; hash: string }): void {
    this.count++;
    this.block.ids.push(id);
    this.block.lengths.push(length);
    this.block.hashes.push(hash);
    this.characters += id.length + CHARACTERS_A_RECORD;
    if (this.characters > BLOCK_CHARACTERS) this.endBlock();
  }

  async keep(task: Task): Promise<StoredFile> {
    this.endBlock();
    const path = join(task.scratch, `${randomUUID()}.json`);
    await writeFile(path, this.lines.join(''));
    return task.keep(path);
  }

  private endBlock(): void {
    this.lines.push(`${JSON.stringify(this.block)}\n`);
    this.block = { ids: [], lengths: [], hashes: [] };
    this.characters = 0;
  }
}
