import { appendFile, open, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { RowSections } from '../../../connectors/api/row-reader';
import type { Task, StoredFile } from '../../../core/context';

const READ_BYTES = 4 * 2 ** 20;
/** What a piece costs in memory besides its bytes. */
const BYTES_A_PIECE = 100;
const BUFFERED_BYTES = 32 * 2 ** 20;

/** The lines that a partition's documents need, a node after the other, in the order of `bottomUp`. */
export interface PartitionRows {
  /** There is no file if there are no documents. */
  readonly file?: StoredFile;
  /** For each node, the bytes of its lines. */
  readonly sections: readonly number[];
}

export async function loadLines(task: Task, { file, sections }: PartitionRows): Promise<RowSections> {
  return { bytes: file ? await readFile(await task.fetch(file)) : Buffer.alloc(0), sections };
}

/** Some bytes of a spool, and a partition that needs them. */
export interface Delivery {
  readonly start: number;
  readonly length: number;
  readonly partition: number;
}

/** Joins neighbours that go to one partition, as the rows of a table mostly do. */
function merged(deliveries: readonly Delivery[]): Delivery[] {
  const runs: { start: number; length: number; partition: number }[] = [];
  for (const next of deliveries) {
    const last = runs.at(-1);
    if (last?.partition === next.partition && last.start + last.length === next.start) last.length += next.length;
    else runs.push({ ...next });
  }
  return runs;
}

/** Deals lines out to a file for each partition, through one buffer of bounded size. */
export class PartitionFiles {
  private readonly sections = new Map<number, number[]>();
  private readonly pending = new Map<number, Buffer[]>();
  private buffered = 0;

  constructor(
    private readonly task: Task,
    private readonly nodes: number,
  ) {}

  /** Reads a node's spool once, from start to end: `batches` must be sorted by `start`. */
  async deal(node: number, path: string, batches: AsyncIterable<readonly Delivery[]>): Promise<void> {
    const file = await open(path);
    let window = { start: 0, bytes: Buffer.alloc(0) };
    try {
      for await (const batch of batches) {
        for (const { start, length, partition } of merged(batch)) {
          if (start + length > window.start + window.bytes.length) {
            const bytes = Buffer.allocUnsafe(Math.max(length, READ_BYTES));
            window = { start, bytes: bytes.subarray(0, (await file.read(bytes, 0, bytes.length, start)).bytesRead) };
            // The whole window counts as buffered, since any piece of it keeps it in memory.
            this.buffered += bytes.length;
          }
          this.add(node, partition, window.bytes.subarray(start - window.start, start - window.start + length));
          if (this.buffered > BUFFERED_BYTES) await this.flush();
        }
      }
    } finally {
      await file.close();
    }
    await this.flush();
  }

  /** Moves the files into the store. There is always at least one partition. */
  async keep(): Promise<PartitionRows[]> {
    const kept: PartitionRows[] = [];
    for (const [partition, sections] of [...this.sections].sort(([a], [b]) => a - b)) {
      kept.push({ file: await this.task.keep(this.pathOf(partition)), sections });
    }
    return kept.length ? kept : [{ sections: [] }];
  }

  private add(node: number, partition: number, piece: Buffer): void {
    let [sections, pieces] = [this.sections.get(partition), this.pending.get(partition)];
    if (!sections) this.sections.set(partition, (sections = new Array<number>(this.nodes).fill(0)));
    if (!pieces) this.pending.set(partition, (pieces = []));
    sections[node] = (sections[node] ?? 0) + piece.length;
    pieces.push(piece);
    this.buffered += piece.length + BYTES_A_PIECE;
  }

  private async flush(): Promise<void> {
    for (const [partition, pieces] of this.pending) await appendFile(this.pathOf(partition), Buffer.concat(pieces));
    this.pending.clear();
    this.buffered = 0;
  }

  private pathOf(partition: number): string {
    return join(this.task.scratch, `partition-${partition}.tsv`);
  }
}
