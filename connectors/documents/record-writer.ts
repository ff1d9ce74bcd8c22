import { createHash, randomUUID } from 'node:crypto';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import type { Model } from '../../core/model';
import { storeJson } from '../store/stored-json';
import { FIELD_MARK } from './fields';
import { modelWriter, writeAny, type Encodable, type JsonOutput } from './json';
import { HASH_ALGORITHM, shortDigest, type RecordIndex, type Records } from './records';

const BUFFER_BYTES = 2 ** 20;
const MAX_BYTES_A_CHARACTER = 3;

/** Writes lines through one buffer and hashes each on the way, so memory does not grow with a line's size. */
class LineFile implements JsonOutput {
  text = '';
  private readonly buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  private used = 0;
  private hashed = 0;
  private hash = createHash(HASH_ALGORITHM);
  private length = 0;

  constructor(private readonly descriptor: number) {}

  bytes(bytes: Buffer): void {
    this.takeText();
    this.append(bytes);
  }

  endLine(): { length: number; hash: string } {
    this.text += '\n';
    this.takeText();
    this.digest();
    const line = { length: this.length, hash: shortDigest(this.hash) };
    this.length = 0;
    this.hash = createHash(HASH_ALGORITHM);
    return line;
  }

  flush(): void {
    this.digest();
    writeFileSync(this.descriptor, this.buffer.subarray(0, this.used));
    this.used = this.hashed = 0;
  }

  private takeText(): void {
    const { text } = this;
    this.text = '';
    if (text.length * MAX_BYTES_A_CHARACTER > BUFFER_BYTES - this.used) this.append(Buffer.from(text));
    else this.used += this.buffer.write(text, this.used);
  }

  private append(bytes: Buffer): void {
    let rest = bytes;
    while (rest.length > BUFFER_BYTES - this.used) {
      const copied = rest.copy(this.buffer, this.used);
      this.used += copied;
      this.flush();
      rest = rest.subarray(copied);
    }
    this.buffer.set(rest, this.used);
    this.used += rest.length;
  }

  private digest(): void {
    this.hash.update(this.buffer.subarray(this.hashed, this.used));
    this.length += this.used - this.hashed;
    this.hashed = this.used;
  }
}

export interface RecordOptions<T> {
  /** Checks each value and fixes the order of its keys. Without a model, values are written as they are. */
  readonly model?: Model<T>;
  /** Lets `splitFields` take the records apart, to reuse their fields in other documents. It needs a model. */
  readonly splittable?: boolean;
}

/** The JSON of a record that may be too large to hold. Each piece is used up before the next is asked for. */
export class Pieces {
  constructor(readonly pieces: Iterable<Buffer>) {}
}

export type RecordEntry<T> = readonly [id: string, value: Encodable<T> | Pieces];

/** Serialises values into the store, one at a time. */
export async function writeRecords<T>(
  task: Task,
  entries: Iterable<RecordEntry<NoInfer<T>>> | AsyncIterable<RecordEntry<NoInfer<T>>>,
  { model, splittable = false }: RecordOptions<T> = {},
): Promise<Records<T>> {
  const write = model ? modelWriter(model, splittable ? FIELD_MARK : '') : writeAny;
  const path = join(task.scratch, `${randomUUID()}.ndjson`);
  const index: RecordIndex = { ids: [], lengths: [], hashes: [] };
  const seen = new Set<string>();
  const descriptor = openSync(path, 'w');
  try {
    const file = new LineFile(descriptor);
    for await (const [id, value] of entries) {
      if (seen.has(id)) {
        throw new TerminalError('Two documents have the same id.', 'Give each its own.', {
          detail: `The id is ${id}.`,
        });
      }
      seen.add(id);
      if (value instanceof Pieces) for (const piece of value.pieces) file.bytes(piece);
      else write(value, file);
      const { length, hash } = file.endLine();
      index.ids.push(id);
      index.lengths.push(length);
      index.hashes.push(hash);
    }
    file.flush();
  } finally {
    closeSync(descriptor);
  }
  return {
    count: seen.size,
    lines: await task.keep(path, { checksum: false }),
    index: await storeJson(task, index),
  };
}
