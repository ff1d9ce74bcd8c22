// A range's rows are read into a file while the snapshot is open, and made into documents after it has been closed.
import { createReadStream } from 'node:fs';
import { open, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { Reader } from '../../../connectors/api/source';
import type { Task } from '../../../core/context';
import { MIB } from '../../../core/settings/memory';
import type { DocumentEntries, DocumentEntry } from '../../build/assemble';
import { TooLarge } from '../../build/bounded-output';
import type { DocumentBuilder } from '../../builder/document-builder';
import type { Roots } from '../../builder/roots';
import type { Node } from '../../plan/node';
import type { Finish } from '../../read/model';
import { partition } from '../whole/partition';
import { loadLines } from '../whole/partition-files';
import { spool, type Spool } from '../whole/spool';

/** A range is built in memory while its rows, and the JSON of each relation, are at most so many times a partition. */
const PARTITIONS_IN_MEMORY = 3;
const MAX_BYTES_IN_MEMORY = 128 * MIB;

/** A file with the rows of every node of a spec, and the length of each node's share. */
export interface RangeRows {
  readonly path: string;
  readonly sections: readonly number[];
}

export async function readRows(task: Task, builder: DocumentBuilder, roots: Roots, reader: Reader): Promise<RangeRows> {
  const path = join(task.scratch, 'rows.tsv');
  const sections: number[] = [];
  const file = await open(path, 'w');
  try {
    for (const { query, description } of await builder.queries(roots, reader)) {
      let bytes = 0;
      for await (const chunk of reader.read(query, description)) {
        await file.appendFile(chunk);
        bytes += chunk.length;
      }
      sections.push(bytes);
    }
  } finally {
    await file.close();
  }
  return { path, sections };
}

interface RangeBuildOptions {
  readonly builder: DocumentBuilder;
  readonly finish?: Finish;
  readonly partitionBytes: number;
}

/** Cuts a heavy range by the weight of its documents, as a whole source is, and builds one piece after the other. */
async function* buildInPieces(
  task: Task,
  { path, sections }: RangeRows,
  { builder, finish, partitionBytes }: RangeBuildOptions,
): AsyncGenerator<DocumentEntry> {
  const spools = new Map<Node, Spool>();
  let start = 0;
  for (const [position, node] of builder.nodes.entries()) {
    const end = start + (sections[position] ?? 0);
    const chunks =
      end > start ? createReadStream(path, { start, end: end - 1, highWaterMark: MIB }) : Readable.from([]);
    const collect = await spool(task, node, chunks);
    spools.set(node, await collect());
    start = end;
  }
  const extracted = { root: builder.root, spoolOf: (node: Node) => spools.get(node) as Spool };
  for (const rows of await partition(task, extracted, partitionBytes))
    yield* await builder.assemble(task, await loadLines(task, rows), { finish });
}

export async function buildDocuments(
  task: Task,
  rows: RangeRows,
  options: RangeBuildOptions,
): Promise<DocumentEntries> {
  const { path, sections } = rows;
  const { builder, finish, partitionBytes } = options;
  const maxBytes = Math.min(Math.max(PARTITIONS_IN_MEMORY * partitionBytes, MIB), MAX_BYTES_IN_MEMORY);
  try {
    if (sections.reduce((sum, bytes) => sum + bytes, 0) <= maxBytes)
      return await builder.assemble(task, { bytes: await readFile(path), sections }, { finish, maxBytes });
  } catch (error) {
    if (!(error instanceof TooLarge)) throw error;
  }
  return buildInPieces(task, rows, options);
}
