import { randomUUID } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { StoredFile, Task } from '../../core/context';

/** A value that many partitions need, stored once rather than in each one's item. */
export interface StoredJson<T> extends StoredFile {
  /** Is never set. It only carries the type `T` for the compiler. */
  readonly _type?: T;
}

/** Writes a value to the store, and returns a reference that a later part gives to `loadJson`. */
export async function storeJson<T>(task: Task, value: T): Promise<StoredJson<T>> {
  const path = join(task.scratch, `${randomUUID()}.json`);
  await writeFile(path, JSON.stringify(value));
  return task.keep(path);
}

/** The value that `storeJson` stored. */
export async function loadJson<T>(task: Task, file: StoredJson<T>): Promise<T> {
  return JSON.parse(await readFile(await task.fetch(file), 'utf8')) as T;
}
