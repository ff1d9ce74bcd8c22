import { randomUUID } from 'node:crypto';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import type { Task } from '../core/context';
import { TerminalError } from '../core/errors';
import type { Model } from '../core/pipeline/model';
import { checksumOf } from '../runtime/checksum';
import { FIELD_MARK } from './fields';
import { IndexWriter } from './index-writer';
import { writeAny, type Encodable } from '../runtime/json/encode';
import { TypeMismatch, modelWriter } from './model-writer';
import { LineFile } from './line-file';
import type { Records } from './records';

export interface RecordOptions<T> {
  /** Rejects a value that does not fit, and fixes the order of its keys. Without a model, values are written as they are. */
  readonly model?: Model<T>;
  /** Lets `splitFields` take the records apart, to reuse their fields in other documents. It needs a model. */
  readonly splittable?: boolean;
}

/** The JSON of a record that may be too large to hold. Each piece is used up before the next is asked for. */
export class Pieces {
  constructor(readonly pieces: Iterable<Buffer>) {}
}

/** An id and its value, as `writeRecords` takes them. */
export type RecordEntry<T> = readonly [id: string, value: Encodable<T> | Pieces];

/** Serialises values into the store, one at a time. */
export async function writeRecords<T>(
  task: Task,
  entries: Iterable<RecordEntry<NoInfer<T>>> | AsyncIterable<RecordEntry<NoInfer<T>>>,
  { model, splittable = false }: RecordOptions<T> = {},
): Promise<Records<T>> {
  const write = model ? modelWriter(model, splittable ? FIELD_MARK : '') : writeAny;
  const path = join(task.scratch, `${randomUUID()}.ndjson`);
  const index = new IndexWriter();
  const seen = new Set<string>();
  const descriptor = openSync(path, 'w');
  const file = new LineFile(descriptor);

  function add([id, value]: RecordEntry<T>): void {
    if (seen.has(id)) {
      throw new TerminalError('Two documents have the same id.', 'Give each its own.', {
        detail: `The id is ${id}.`,
      });
    }
    seen.add(id);
    if (value instanceof Pieces) for (const piece of value.pieces) file.add(piece);
    else {
      try {
        write(value, file);
      } catch (error) {
        // A splittable record cannot just be rejected, since other documents are put together from it and would miss
        // it.
        if (!(error instanceof TypeMismatch) || splittable) throw error;
        file.dropLine();
        task.reject(id, error.problem);
        return;
      }
    }
    index.add(id, file.endLine());
  }

  try {
    // A plain iterable is read without `await`, which would cost as much as writing a small record.
    if (Symbol.iterator in entries) for (const entry of entries) add(entry);
    else for await (const entry of entries) add(entry);
    file.flush();
  } finally {
    closeSync(descriptor);
  }
  task.moved({ written: index.count });
  return {
    count: index.count,
    checksum: file.whole?.take() ?? (await checksumOf(path)),
    lines: await task.keep(path, { checksum: false }),
    index: await index.keep(task),
  };
}
