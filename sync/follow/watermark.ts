import type { ChangeBatch, Position } from '../../connectors/api/change-log';

/** A batch of changes whose documents are still being written. */
export interface PendingBatch extends Pick<ChangeBatch, 'through' | 'since'> {
  /** The number of its jobs that have not finished. */
  unfinished: number;
}

/** The position up to which every change has been written, though batches finish in any order. */
export class Watermark {
  private readonly pending: PendingBatch[] = [];

  constructor(public position: Position) {}

  /** When the oldest unfinished change was committed. */
  get since(): number | undefined {
    return this.pending[0]?.since;
  }

  /** The batch starts with one unfinished job. Add one to it for each further job. */
  open({ through, since }: Pick<ChangeBatch, 'through' | 'since'>): PendingBatch {
    const batch = { through, since, unfinished: 1 };
    this.pending.push(batch);
    return batch;
  }

  /** Counts one job of the batch as done. */
  finish(batch: PendingBatch): void {
    if (--batch.unfinished) return;
    // The batch before takes over its position, so that finished batches do not pile up behind a long job.
    const at = this.pending.lastIndexOf(batch);
    this.pending.splice(at, 1);
    const before = this.pending[at - 1];
    if (before) Object.assign(before, { through: batch.through });
    else this.position = batch.through;
  }
}
