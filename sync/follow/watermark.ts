import type { ChangeBatch, Position } from '../../connectors/api/change-log';

/** Some changes that are being worked on. */
export interface PendingBatch extends Pick<ChangeBatch, 'through' | 'since'> {
  unfinished: number;
}

/** How far every change has been dealt with, though they finish in any order. */
export class Watermark {
  private readonly tickets: PendingBatch[] = [];

  constructor(public position: Position) {}

  /** When the oldest unfinished change was committed. */
  get since(): number | undefined {
    return this.tickets[0]?.since;
  }

  /** The ticket starts with one unfinished job. Add one to it for each further job. */
  open({ through, since }: ChangeBatch): PendingBatch {
    const ticket = { through, since, unfinished: 1 };
    this.tickets.push(ticket);
    return ticket;
  }

  finish(ticket: PendingBatch): void {
    if (--ticket.unfinished) return;
    // The ticket before takes over its position, so that none pile up behind a long job.
    const at = this.tickets.lastIndexOf(ticket);
    this.tickets.splice(at, 1);
    const before = this.tickets[at - 1];
    if (before) Object.assign(before, { through: ticket.through });
    else this.position = ticket.through;
  }
}
