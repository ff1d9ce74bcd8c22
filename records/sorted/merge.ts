import { keysLength, ROW_HEADER_BYTES } from './format';
import { RunReader, type SortedRun } from './run-reader';

/** The buffers of all the runs together take this much, so that they stay in the CPU's cache. */
const BUFFER_BYTES = 2 ** 22;
const LEAST_READ_BYTES = 2 ** 14;

/** Whether `a` has the earlier row. If the keys are equal, the answer is `onTie`. */
function comesFirst(a: RunReader, b: RunReader, onTie: boolean): boolean {
  if (a.isDone || b.isDone) return b.isDone;
  const { view: first } = a;
  const { view: second } = b;
  const firstKeys = a.start + ROW_HEADER_BYTES;
  const secondKeys = b.start + ROW_HEADER_BYTES;
  // Both rows have the same number of keys, so one row's key bytes cannot be a mere prefix of the other's.
  const length = keysLength(first, a.start);
  for (let at = 0; at < length; at += 4) {
    const spareBits = at + 4 > length ? 8 * (at + 4 - length) : 0;
    const word = first.getUint32(firstKeys + at) >>> spareBits;
    const other = second.getUint32(secondKeys + at) >>> spareBits;
    if (word !== other) return word < other;
  }
  return onTie;
}

/** Gives the rows of sorted runs in one order, through a tree of losers. Equal keys keep the order of the runs. */
export class Merge {
  readonly readers: readonly RunReader[];
  /** The number of the reader that has the current row. When that reader is done, all are. */
  current: number;
  /** The reader that lost at each inner node. The leaves follow those, one for each reader. */
  private readonly losers: Int32Array;

  /** There must be at least one run. */
  constructor(runs: readonly SortedRun[]) {
    const bufferBytes = Math.max(LEAST_READ_BYTES, Math.floor(BUFFER_BYTES / runs.length));
    this.readers = runs.map((run) => new RunReader(run, bufferBytes));
    this.losers = new Int32Array(runs.length);
    this.current = this.winnerBelow(1);
  }

  get reader(): RunReader {
    return this.readers[this.current] as RunReader;
  }

  next(): void {
    this.reader.next();
    let winner = this.current;
    for (let node = (this.readers.length + winner) >> 1; node > 0; node >>= 1)
      winner = this.play(node, winner, this.losers[node] as number);
    this.current = winner;
  }

  private winnerBelow(node: number): number {
    const { length } = this.readers;
    return node >= length ? node - length : this.play(node, this.winnerBelow(2 * node), this.winnerBelow(2 * node + 1));
  }

  private play(node: number, a: number, b: number): number {
    const wins = comesFirst(this.readers[a] as RunReader, this.readers[b] as RunReader, a < b);
    this.losers[node] = wins ? b : a;
    return wins ? a : b;
  }
}
