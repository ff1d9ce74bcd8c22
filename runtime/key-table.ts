import { Output } from './json/output';

/** Numbers distinct keys from 0. A key is some bytes of a buffer, and never becomes a string. */
export class KeyTable {
  count = 0;
  /**
   * The keys are copied end to end, since within their rows they would lie too far apart to stay in the CPU's cache.
   */
  private readonly keys = new Output();
  /** Where each key begins, and where the last one ends. */
  private starts = new Int32Array(2 ** 9 + 2);
  /** A hash table with open addressing. A slot holds a key's number, or -1. */
  private slots = new Int32Array(2 ** 10).fill(-1);

  /** The number of this key, or -1. */
  find(bytes: Buffer, start: number, end: number): number {
    return this.slots[this.slotOf(bytes, start, end)] as number;
  }

  add(bytes: Buffer, start: number, end: number): number {
    const slot = this.slotOf(bytes, start, end);
    const known = this.slots[slot] as number;
    if (known >= 0) return known;
    const number = this.count++;
    this.slots[slot] = number;
    this.keys.add(bytes, start, end);
    this.starts[this.count] = this.keys.length;
    if (2 * this.count > this.slots.length) this.grow();
    return number;
  }

  /** The numbers, in the order of their keys' bytes. */
  inOrder(): number[] {
    const [{ bytes }, starts] = [this.keys, this.starts];
    return Array.from({ length: this.count }, (_, number) => number).sort((a, b) => {
      const endOfA = starts[a + 1] as number;
      const endOfB = starts[b + 1] as number;
      let inA = starts[a] as number;
      let inB = starts[b] as number;
      for (; inA < endOfA && inB < endOfB; inA++, inB++)
        if (bytes[inA] !== bytes[inB]) return (bytes[inA] as number) - (bytes[inB] as number);
      return endOfA - inA - (endOfB - inB);
    });
  }

  private grow(): void {
    const { starts } = this;
    this.slots = new Int32Array(2 * this.slots.length).fill(-1);
    this.starts = new Int32Array(this.slots.length / 2 + 2);
    this.starts.set(starts);
    for (let number = 0; number < this.count; number++)
      this.slots[this.slotOf(this.keys.bytes, starts[number] as number, starts[number + 1] as number)] = number;
  }

  private slotOf(bytes: Buffer, start: number, end: number): number {
    const { slots, starts } = this;
    const keys = this.keys.bytes;
    // FNV-1a.
    let hash = 0x811c9dc5 | 0;
    for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] as number), 0x01000193);
    for (let slot = hash ^ (hash >>> 16); ; slot++) {
      slot &= slots.length - 1;
      const number = slots[slot] as number;
      if (number < 0) return slot;
      const other = starts[number] as number;
      if ((starts[number + 1] as number) - other !== end - start) continue;
      let same = 0;
      while (start + same < end && bytes[start + same] === keys[other + same]) same++;
      if (start + same === end) return slot;
    }
  }
}
