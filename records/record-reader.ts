import { readSync } from 'node:fs';
import { open, readFile, type FileHandle } from 'node:fs/promises';
import type { StoredFile, Task } from '../core/context';
import { checksumOfBytes } from '../runtime/checksum';
import { damaged } from '../runtime/store/ledger';

import { Encoded } from '../runtime/json/encode';
import { indexBlocksIn, type IndexBlock, type Records } from './records';

interface RecordLine {
  readonly id: string;
  readonly offset: number;
  readonly length: number;
  readonly hash: string;
}

/** Consecutive records, with their line ends. */
export interface RecordBlock {
  readonly records: readonly { readonly id: string; readonly line: Buffer }[];
}

/** Reads records by id or in order, and checks each against its hash. */
export class RecordReader<T> {
  private readonly lines = new Map<string, RecordLine>();
  private whole: Buffer | undefined;

  constructor(
    private readonly file: FileHandle,
    index: readonly IndexBlock[],
    private readonly checksum: string,
    private readonly damage: () => Error,
  ) {
    let offset = 0;
    for (const { ids, lengths, hashes } of index) {
      ids.forEach((id, position) => {
        const length = lengths[position] ?? 0;
        this.lines.set(id, { id, offset, length, hash: hashes[position] ?? '' });
        offset += length;
      });
    }
  }

  ids(): Iterable<string> {
    return this.lines.keys();
  }

  /** Holds all the records in memory from now on, which is quicker if they are small and most are wanted. */
  async preload(): Promise<this> {
    const bytes = Buffer.allocUnsafe((await this.file.stat()).size);
    await this.file.read(bytes, 0, bytes.length, 0);
    if (checksumOfBytes(bytes) !== this.checksum) throw this.damage();
    this.whole = bytes;
    return this;
  }

  /** Reads one record by its id. The read blocks the thread, which in a transform is the fastest way. */
  get(id: string): Encoded<T> {
    const line = this.lines.get(id);
    if (!line) throw new Error(`No record has the id ${id}`);
    if (this.whole) return new Encoded(this.whole.subarray(line.offset, line.offset + line.length - 1));
    const bytes = Buffer.allocUnsafe(line.length);
    readSync(this.file.fd, bytes, 0, line.length, line.offset);
    return new Encoded(this.checkLine(bytes, line).subarray(0, -1));
  }

  /**
   * Reads the records in blocks of at most `maxBytes`. A larger record is a block by itself. Each block overwrites the
   * one before.
   */
  async *blocks(maxBytes: number, only?: ReadonlySet<string>): AsyncIterable<RecordBlock> {
    const buffer = Buffer.allocUnsafe(maxBytes);
    let pending: RecordLine[] = [];
    let length = 0;
    for (const line of this.lines.values()) {
      const wanted = only?.has(line.id) ?? true;
      if (length && (!wanted || length + line.length > maxBytes)) {
        yield await this.readBlock(pending, length, buffer);
        [pending, length] = [[], 0];
      }
      if (!wanted) continue;
      pending.push(line);
      length += line.length;
    }
    if (length) yield await this.readBlock(pending, length, buffer);
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private async readBlock(lines: readonly RecordLine[], length: number, buffer: Buffer): Promise<RecordBlock> {
    const start = lines[0]?.offset ?? 0;
    const bytes = length > buffer.length ? Buffer.allocUnsafe(length) : buffer.subarray(0, length);
    await this.file.read(bytes, 0, length, start);
    const records = lines.map((line) => ({
      id: line.id,
      line: this.checkLine(bytes.subarray(line.offset - start, line.offset - start + line.length), line),
    }));
    return { records };
  }

  private checkLine(bytes: Buffer, { hash }: RecordLine): Buffer {
    if (checksumOfBytes(bytes) !== hash) throw this.damage();
    return bytes;
  }
}

export const readIndex = async (task: Task, index: StoredFile): Promise<IndexBlock[]> =>
  indexBlocksIn(await readFile(await task.fetch(index), 'utf8'));

/** Opens what `writeRecords` stored, to read it by id or in order. The reader stays open until the task ends. */
export function openRecords<T>(task: Task, { count, lines, index, checksum }: Records<T>): Promise<RecordReader<T>> {
  return task.use({
    key: `records ${lines.key}`,
    async open() {
      const entries = await readIndex(task, index);
      const file = await open(await task.fetch(lines));
      task.moved({ read: count });
      return new RecordReader<T>(file, entries, checksum, () => damaged(task.context.store, lines.key));
    },
    close: (reader) => reader.close(),
  });
}
