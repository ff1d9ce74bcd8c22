import { createHash } from 'node:crypto';
import { createReadStream, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Client } from '@elastic/elasticsearch';

/** Stands for a set of documents, in any order. */
export class Digest {
  documents = 0;
  private sum = 0n;

  add(hash: { digest(): Buffer }): void {
    this.documents++;
    this.sum = BigInt.asUintN(64, this.sum + hash.digest().readBigUInt64BE());
  }

  toJSON(): string {
    return `${this.documents} documents, ${this.sum.toString(16)}`;
  }
}

export const partsIn = (folder: string): string[] =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => /(^|\/)part-[^/]*$/.test(name))
    .sort()
    .map((name) => join(folder, name));

export async function* linesIn(folder: string): AsyncIterable<string> {
  for (const path of partsIn(folder)) yield* createInterface({ input: createReadStream(path) });
}

/** Of the exact bytes of each line, however long. */
export async function digestOfLines(folder: string): Promise<Digest> {
  const digest = new Digest();
  let hash = createHash('sha1');
  for (const path of partsIn(folder)) {
    for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 }) as AsyncIterable<Buffer>) {
      let start = 0;
      for (let end = chunk.indexOf(10); end >= 0; start = end + 1, end = chunk.indexOf(10, start)) {
        digest.add(hash.update(chunk.subarray(start, end)));
        hash = createHash('sha1');
      }
      hash.update(chunk.subarray(start));
    }
  }
  return digest;
}

/** PGSync fixes no order of keys or of children, and adds `_meta`. */
function canonical(value: unknown): string {
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonical).sort().join()}]`;
  const fields = Object.entries(value).filter(([name]) => name !== '_meta');
  return `{${fields
    .map(([name, item]) => `${name}:${canonical(item)}`)
    .sort()
    .join()}}`;
}

export async function digestOfValues(values: AsyncIterable<unknown>): Promise<Digest> {
  const digest = new Digest();
  for await (const value of values) digest.add(createHash('sha1').update(canonical(value)));
  return digest;
}

export async function* sourcesIn(client: Client, index: string, size = 5000): AsyncIterable<unknown> {
  await client.indices.refresh({ index });
  for await (const { documents } of client.helpers.scrollSearch({ index, size, sort: '_doc' })) yield* documents;
}
