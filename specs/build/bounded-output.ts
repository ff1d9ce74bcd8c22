import { Output } from '../../runtime/json/output';

/** Thrown when rows expand to more JSON than there is room for. */
export class TooLarge extends Error {}

/** An output that throws `TooLarge` rather than grow past a size. */
export class BoundedOutput extends Output {
  constructor(private readonly maxBytes: number) {
    super();
  }

  protected override makeRoom(more: number): void {
    if (this.length + more > this.maxBytes) throw new TooLarge();
    super.makeRoom(more);
  }
}
