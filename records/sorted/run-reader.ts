import { closeSync, openSync, readSync } from 'node:fs';
import type { Task } from '../../core/context';
import { viewOf } from '../../runtime/json/output';
import { ROW_HEADER_BYTES, rowLength, SLACK_BYTES, type SortedFile } from './format';

/** A run's place in a local file. */
export interface SortedRun {
  readonly path: string;
  readonly start: number;
  readonly end: number;
}

export async function openRuns(task: Task, files: readonly SortedFile[]): Promise<SortedRun[]> {
  const found: SortedRun[] = [];
  for (const { file, runs, count } of files) {
    const path = await task.fetch(file);
    task.moved({ read: count });
    let start = 0;
    for (const length of runs) {
      found.push({ path, start, end: start + length });
      start += length;
    }
  }
  return found;
}

/** Steps through the rows of a run. The file is open only during a read, so there may be any number of readers. */
export class RunReader {
  /** The current row begins at `start`, and is whole. */
  bytes: Buffer;
  view: DataView;
  start = 0;
  isDone = false;
  /** The row of column names. */
  readonly header: Buffer;
  private filled = 0;
  private position: number;

  constructor(
    private readonly run: SortedRun,
    private capacity: number,
  ) {
    this.capacity = Math.min(capacity, run.end - run.start);
    this.bytes = Buffer.allocUnsafe(this.capacity + SLACK_BYTES);
    this.view = viewOf(this.bytes);
    this.position = run.start;
    this.fill();
    this.header = Buffer.from(this.bytes.subarray(0, rowLength(this.view, 0)));
    this.next();
  }

  /** Moves to the next row, and tells whether there is one. */
  next(): boolean {
    return this.step() || this.fill();
  }

  /** Like `next`, but leaves the earlier rows in the buffer. When it returns false, call `fill`. */
  step(): boolean {
    this.start += rowLength(this.view, this.start);
    return this.missingBytes() <= 0;
  }

  /** Reads until the current row is whole, and tells whether there is one. */
  fill(): boolean {
    for (let missing = this.missingBytes(); missing > 0; missing = this.missingBytes()) {
      if (this.position === this.run.end) {
        this.isDone = true;
        return false;
      }
      this.read(missing);
    }
    return true;
  }

  private missingBytes(): number {
    const held = this.filled - this.start;
    return (held < ROW_HEADER_BYTES ? ROW_HEADER_BYTES : rowLength(this.view, this.start)) - held;
  }

  private read(missing: number): void {
    const held = this.bytes.subarray(this.start, this.filled);
    if (held.length + missing > this.capacity) {
      this.capacity = held.length + missing;
      this.bytes = Buffer.allocUnsafe(this.capacity + SLACK_BYTES);
      this.view = viewOf(this.bytes);
    }
    held.copy(this.bytes);
    const wanted = Math.min(this.capacity - held.length, this.run.end - this.position);
    const descriptor = openSync(this.run.path, 'r');
    try {
      const read = readSync(descriptor, this.bytes, held.length, wanted, this.position);
      if (!read) throw new Error(`${this.run.path} ends inside a run`);
      [this.start, this.filled] = [0, held.length + read];
      this.position += read;
    } finally {
      closeSync(descriptor);
    }
  }
}
