// Version 1 of PostgreSQL's logical replication messages, as far as they say which rows have changed.

/** A large value that an update has left alone is not sent again. */
export const UNCHANGED = Symbol('unchanged');

/** Its buffers are valid only until the next message. */
export type Tuple = readonly (Buffer | null | typeof UNCHANGED)[];

export interface MessageColumn {
  readonly name: string;
  /** Its old value is sent when a row is deleted, or when the value changes. */
  readonly isIdentity: boolean;
}

export interface RowChange {
  readonly kind: 'row';
  readonly relation: number;
  readonly before?: Tuple;
  /** `before` has every column, and not only those of the identity. */
  readonly isWhole: boolean;
  readonly after?: Tuple;
}

export type Message =
  | { readonly kind: 'begin'; readonly commit: bigint; readonly time: bigint; readonly xid: number }
  | { readonly kind: 'commit'; readonly end: bigint }
  | { readonly kind: 'relation'; readonly relation: number; readonly columns: readonly MessageColumn[] }
  | { readonly kind: 'truncate'; readonly relations: readonly number[] }
  | RowChange;

class MessageReader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  get isDone(): boolean {
    return this.at === this.bytes.length;
  }

  letter(): string {
    return String.fromCharCode(this.integer(1));
  }

  integer(length: number): number {
    return this.bytes.readUIntBE((this.at += length) - length, length);
  }

  long(): bigint {
    return this.bytes.readBigInt64BE((this.at += 8) - 8);
  }

  name(): string {
    const start = this.at;
    this.at = this.bytes.indexOf(0, start) + 1;
    return this.bytes.toString('utf8', start, this.at - 1);
  }

  list<T>(length: number, item: () => T): T[] {
    const items: T[] = [];
    while (items.length < length) items.push(item());
    return items;
  }

  tuple(): Tuple {
    return this.list(this.integer(2), () => {
      const kind = this.letter();
      if (kind !== 't') return kind === 'u' ? UNCHANGED : null;
      const length = this.integer(4);
      return this.bytes.subarray(this.at, (this.at += length));
    });
  }
}

function relation(reader: MessageReader): Message {
  const [id] = [reader.integer(4), reader.name(), reader.name(), reader.letter()];
  const columns = reader.list(reader.integer(2), () => {
    const [flags, name] = [reader.integer(1), reader.name(), reader.long()];
    return { name, isIdentity: (flags & 1) === 1 };
  });
  return { kind: 'relation', relation: id, columns };
}

/** An insert, an update and a delete differ only in which tuples they have. */
function row(reader: MessageReader): RowChange {
  const id = reader.integer(4);
  const tuples: Partial<Record<string, Tuple>> = {};
  while (!reader.isDone) tuples[reader.letter()] = reader.tuple();
  return { kind: 'row', relation: id, before: tuples.O ?? tuples.K, isWhole: 'O' in tuples, after: tuples.N };
}

/** Gives nothing for a message that does not matter here, such as a type's name. */
export function decode(bytes: Buffer): Message | undefined {
  const reader = new MessageReader(bytes);
  switch (reader.letter()) {
    case 'B':
      return { kind: 'begin', commit: reader.long(), time: reader.long(), xid: reader.integer(4) };
    case 'C': {
      const [, , end] = [reader.integer(1), reader.long(), reader.long()];
      return { kind: 'commit', end };
    }
    case 'R':
      return relation(reader);
    case 'T': {
      const [count] = [reader.integer(4), reader.integer(1)];
      return { kind: 'truncate', relations: reader.list(count, () => reader.integer(4)) };
    }
    case 'I':
    case 'U':
    case 'D':
      return row(reader);
    default:
      return undefined;
  }
}
