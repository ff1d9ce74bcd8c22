// From a range's rows to its documents.
import { createReadStream } from 'node:fs';
import { open, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { Reader } from '../../../connectors/api/source';
import type { Task } from '../../../core/context';
import { MIB } from '../../../core/settings/memory';
import { assemble, type DocumentEntries, type DocumentEntry, type Finishing } from '../../build/assemble';
import { TooLarge } from '../../build/bounded-output';
import { layoutsOf } from '../../build/layout';
import { partition } from '../whole/partition';
import { loadLines } from '../whole/partition-files';
import { queryOf, readingOf } from '../../sql/query';
import { spool, type Spool } from '../whole/spool';
import { bottomUp, type Node } from '../../plan/node';
import type { IndexSpec } from '../../read/model';

/** A range is built in memory while its rows, and the JSON of each relation, are at most so many times a partition. */
const ROOM = 3;
const MOST_ROOM_BYTES = 128 * MIB;

/** The lines of every node of a tree, in one file. */
export interface RangeRows {
  readonly root: Node;
  readonly path: string;
  readonly sections: readonly number[];
}

export async function readRows(
  task: Task,
  root: Node,
  reader: Reader,
  format: IndexSpec['format'],
): Promise<RangeRows> {
  const path = join(task.scratch, 'rows.tsv');
  const sections: number[] = [];
  const file = await open(path, 'w');
  try {
    for (const node of bottomUp(root)) {
      let bytes = 0;
      for await (const chunk of reader.read(await queryOf(node, reader, format), readingOf(node))) {
        await file.appendFile(chunk);
        bytes += chunk.length;
      }
      sections.push(bytes);
    }
  } finally {
    await file.close();
  }
  return { root, path, sections };
}

export interface RangeBuildOptions extends Finishing {
  readonly format: IndexSpec['format'];
  readonly partitionBytes: number;
}

/** Cuts a heavy range by the weight of its documents, as a whole source is, and builds one piece after the other. */
async function* inPieces(
  task: Task,
  { root, path, sections }: RangeRows,
  building: RangeBuildOptions,
): AsyncGenerator<DocumentEntry> {
  const spools = new Map<Node, Spool>();
  let start = 0;
  for (const [position, node] of bottomUp(root).entries()) {
    const end = start + (sections[position] ?? 0);
    const chunks =
      end > start ? createReadStream(path, { start, end: end - 1, highWaterMark: MIB }) : Readable.from([]);
    spools.set(node, await (await spool(task, node, chunks))());
    start = end;
  }
  const extracted = { root, spoolOf: (node: Node) => spools.get(node) as Spool };
  for (const rows of await partition(task, extracted, building.partitionBytes))
    yield* await assemble(task, layoutsOf(root, building.format), await loadLines(task, rows), building);
}

export async function buildDocuments(
  task: Task,
  rows: RangeRows,
  building: RangeBuildOptions,
): Promise<DocumentEntries> {
  const { root, path, sections } = rows;
  const maxBytes = Math.min(Math.max(ROOM * building.partitionBytes, MIB), MOST_ROOM_BYTES);
  try {
    if (sections.reduce((sum, bytes) => sum + bytes, 0) <= maxBytes) {
      const lines = { bytes: await readFile(path), sections };
      return await assemble(task, layoutsOf(root, building.format), lines, building, maxBytes);
    }
  } catch (error) {
    if (!(error instanceof TooLarge)) throw error;
  }
  return inPieces(task, rows, building);
}
