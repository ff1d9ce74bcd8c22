import { closeSync, openSync, readSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { Store } from '../core/context';
import { eachPartition, type Partitions } from '../core/pipeline/partitions';
import { indexBlocksIn } from '../records/records';
import type { DocumentPartition } from '../releases/documents';
import { fetchChecked } from '../runtime/store/fetch';
import { Ledger } from '../runtime/store/ledger';
import { FieldCensus } from './fields';
import type { DocumentSample } from './figures';

/** Few partitions are sampled, since an S3 store has to download each one. */
const MAX_PARTITIONS = 16;
const MAX_DOCUMENTS = 2000;

export interface Sampling {
  readonly store: Store;
  readonly scratch: string;
  readonly maxBytes: number;
  readonly showsValues: boolean;
  readonly rejected: ReadonlySet<string>;
}

interface SampledLine {
  readonly path: string;
  readonly offset: number;
  readonly length: number;
}

/**
 * Picks one item from each of `wanted` equal stretches. Its place in the stretch varies, so that data which repeats at
 * intervals cannot skew the sample.
 */
function spread<T>(items: readonly T[], wanted: number): T[] {
  if (items.length <= wanted) return [...items];
  const edge = (stretch: number): number => Math.floor((stretch * items.length) / wanted);
  return Array.from({ length: wanted }, (_, stretch) => {
    const place = ((stretch + 1) * 0.6180339887) % 1;
    return items[edge(stretch) + Math.floor(place * (edge(stretch + 1) - edge(stretch)))] as T;
  });
}

async function readLines(built: readonly Partitions<DocumentPartition>[], sampling: Sampling): Promise<SampledLine[]> {
  const { store, scratch, rejected } = sampling;
  const ledger = new Ledger(store);
  const lines: SampledLine[] = [];
  for (const partition of spread(built.flatMap(eachPartition), MAX_PARTITIONS)) {
    const { documents } = await ledger.read(partition);
    const index = await readFile(await fetchChecked(store, documents.index, scratch), 'utf8');

    const path = await fetchChecked(store, documents.lines, scratch);
    let offset = 0;
    for (const { ids, lengths } of indexBlocksIn(index)) {
      lengths.forEach((length, position) => {
        if (!rejected.has(ids[position] ?? '')) lines.push({ path, offset, length });
        offset += length;
      });
    }
  }
  return lines;
}

/** Counts the fields of an evenly spread sample of the documents. The same documents always give the same sample. */
export async function takeSample(
  built: readonly Partitions<DocumentPartition>[],
  sampling: Sampling,
): Promise<DocumentSample> {
  const { maxBytes, showsValues } = sampling;
  const lines = await readLines(built, sampling);
  const bytesOf = (some: readonly SampledLine[]): number => some.reduce((sum, { length }) => sum + length, 0);
  // Very large documents are left out, so that one cannot crowd out all the others.
  const fitting = lines.filter(({ length }) => length <= maxBytes / 2);
  let drawn = spread(fitting, MAX_DOCUMENTS);
  while (bytesOf(drawn) > maxBytes) drawn = spread(fitting, Math.floor((drawn.length * maxBytes) / bytesOf(drawn)));

  const census = new FieldCensus();
  const files = new Map<string, number>();
  try {
    for (const { path, offset, length } of drawn) {
      const file = files.get(path) ?? openSync(path, 'r');
      files.set(path, file);
      const buffer = Buffer.allocUnsafe(length);
      census.add(JSON.parse(buffer.toString('utf8', 0, readSync(file, buffer, 0, length, offset))));
    }
  } finally {
    for (const file of files.values()) closeSync(file);
  }
  return {
    documents: drawn.length,
    bytes: bytesOf(drawn),
    tooLarge: lines.length - fitting.length,
    fields: census.figures(showsValues),
    moreFields: census.moreFields,
  };
}
