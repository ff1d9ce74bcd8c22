import { readSync } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import type { Task } from '../../core/context';
import { Checksum } from '../checksum';
import { damaged } from '../store/ledger';
import { loadJson } from '../store/stored-json';
import { Encoded } from './json';
import type { RecordIndex, Records } from './records';

interface Line {
  readonly id: string;
  readonly offset: number;
  readonly length: number;
  readonly hash: string;
}

/** Consecutive records, with their line ends. */
export interface RecordBlock {
  readonly bytes: Buffer;
  readonly records: readonly { readonly id: string; readonly line: Buffer }[];
}

/** Reads records by id or in order, and checks each against its hash. */
export class RecordReader<T> {
  private readonly lines = new Map<string, Line>();
  private readonly checksum = new Checksum();

  constructor(
    private readonly file: FileHandle,
    { ids, lengths, hashes }: RecordIndex,
    private readonly damage: () => Error,
  ) {
    let offset = 0;
    ids.forEach((id, position) => {
      const length = lengths[position] ?? 0;
      this.lines.set(id, { id, offset, length, hash: hashes[position] ?? '' });
      offset += length;
    });
  }

  ids(): Iterable<string> {
    return this.lines.keys();
  }

  /** It blocks the thread, which is fastest in a transform. */
  get(id: string): Encoded<T> {
    const line = this.lines.get(id);
    if (!line) throw new Error(`No record has the id ${id}`);
    const bytes = Buffer.allocUnsafe(line.length);
    readSync(this.file.fd, bytes, 0, line.length, line.offset);
    return new Encoded(this.checked(bytes, line).subarray(0, -1));
  }

  /** Blocks of at most `maxBytes`. A larger record is a block by itself. Each is overwritten by the next. */
  async *blocks(maxBytes: number, only?: ReadonlySet<string>): AsyncIterable<RecordBlock> {
    const buffer = Buffer.allocUnsafe(maxBytes);
    let pending: Line[] = [];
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

  /**
   * The whole file, in pieces that may end inside a record, so that memory does not grow with a record's size.
   * Each piece is overwritten by the next: a new buffer for each would keep the garbage collector busy.
   */
  async *chunks(maxBytes: number): AsyncIterable<Buffer> {
    const buffer = Buffer.allocUnsafe(maxBytes);
    let chunk = buffer.subarray(0, 0);
    let chunkStart = 0;
    const hash = new Checksum();
    for (const { offset, length, hash: expected } of this.lines.values()) {
      for (let at = offset; at < offset + length;) {
        if (at === chunkStart + chunk.length) {
          if (chunk.length) yield chunk;
          const { bytesRead } = await this.file.read(buffer, 0, maxBytes, at);
          if (!bytesRead) throw this.damage();
          [chunk, chunkStart] = [buffer.subarray(0, bytesRead), at];
        }
        const piece = chunk.subarray(at - chunkStart, offset + length - chunkStart);
        hash.add(piece);
        at += piece.length;
      }
      if (hash.take() !== expected) throw this.damage();
    }
    if (chunk.length) yield chunk;
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private async readBlock(lines: readonly Line[], length: number, buffer: Buffer): Promise<RecordBlock> {
    const start = lines[0]?.offset ?? 0;
    const bytes = length > buffer.length ? Buffer.allocUnsafe(length) : buffer.subarray(0, length);
    await this.file.read(bytes, 0, length, start);
    const records = lines.map((line) => ({
      id: line.id,
      line: this.checked(bytes.subarray(line.offset - start, line.offset - start + line.length), line),
    }));
    return { bytes, records };
  }

  private checked(bytes: Buffer, { hash }: Line): Buffer {
    if (this.checksum.add(bytes).take() !== hash) throw this.damage();
    return bytes;
  }
}

/** The reader stays open until the task ends. */
export function openRecords<T>(task: Task, { lines, index }: Records<T>): Promise<RecordReader<T>> {
  return task.use({
    key: `records ${lines.key}`,
    async open() {
      const entries = await loadJson(task, index);
      const file = await open(await task.fetch(lines));
      task.moved({ read: entries.ids.length });
      return new RecordReader<T>(file, entries, () => damaged(task.context.store, lines.key));
    },
    close: (reader) => reader.close(),
  });
}
