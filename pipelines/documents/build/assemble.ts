import { Encoded, TerminalError, type RecordEntry, type Task } from '../../../index';
import { readableKey } from '../extract/conditions';
import type { FlatRow } from '../extract/partition';
import type { Finish } from '../spec/model';
import { SEPARATOR } from '../tables/table';
import type { Layout } from './layout';
import { rewriterOf } from './values';

/** Turns a node's rows into JSON text, each once, and keeps them by key for however many parents ask. */
class NodeWriter {
  /** A list becomes one text when it is first asked for. */
  private readonly byKey = new Map<string, string | string[]>();

  /** The text around the values, with a slot for each. */
  private readonly template: string[];

  private constructor(
    private readonly layout: Layout,
    names: readonly string[],
    /** In the order of a row's cells. */
    private readonly cells: readonly { readonly slot: number; readonly rewrite?: (cell: string) => string }[],
  ) {
    const fields = names.flatMap((name, position) => [`${position ? ',' : '{'}${JSON.stringify(name)}:`, '']);
    this.template = layout.scalar ? ['', ''] : [...fields, names.length ? '}' : '{}'];
  }

  static async open(task: Task, layout: Layout, earlier: readonly NodeWriter[]): Promise<NodeWriter> {
    const children = layout.children.flatMap((position) => earlier[position] ?? []);
    const slotOf = (field: number): number => 2 * field + 1;
    const relations = children.map((child, position) => ({
      slot: slotOf(layout.cells.length + position),
      rewrite: (key: string) => child.get(key),
    }));
    const values = layout.cells.map(async (cell, position) => ({
      slot: slotOf(position),
      rewrite: await rewriterOf(task, cell),
    }));
    const names = [...layout.cells, ...children.map((child) => child.layout)].map(({ field }) => field);
    return new NodeWriter(layout, names, [...relations, ...(await Promise.all(values))]);
  }

  write(row: string | null): string {
    if (row === null) return 'null';
    let start = 0;
    for (const { slot, rewrite } of this.cells) {
      const end = row.indexOf(SEPARATOR, start);
      const cell = end < 0 ? row.slice(start) : row.slice(start, end);
      this.template[slot] = rewrite ? rewrite(cell) : cell;
      start = end + 1;
    }
    // `+` would keep a tree of pieces for each row, which costs the garbage collector more than all the rest.
    return this.template.join('');
  }

  add({ key, cells }: FlatRow): void {
    const json = this.write(cells);
    const earlier = this.byKey.get(key);
    if (earlier === undefined) this.byKey.set(key, this.layout.list ? [json] : json);
    else if (this.layout.list) (earlier as string[]).push(json);
    else {
      const { field, table, joinedBy } = this.layout;
      throw new TerminalError(
        `"${field}" is a to-one relation, but two rows of ${table} match one key (${joinedBy}).`,
        'Make it to-many, or narrow it by a filter or a fuller join.',
        { detail: `The key is ${readableKey(key)}.` },
      );
    }
  }

  private get(key: string): string {
    const found = this.byKey.get(key) ?? this.layout.empty;
    if (typeof found === 'string') return found;
    const json = `[${(this.layout.distinct ? [...new Set(found)].slice(0, this.layout.limit) : found).join(',')}]`;
    this.byKey.set(key, json);
    return json;
  }
}

/** The documents of a partition. No value is parsed on the way, unless `finish` does it. */
export async function* assemble(
  task: Task,
  layouts: readonly Layout[],
  batches: AsyncIterable<readonly FlatRow[]> | readonly FlatRow[][],
  finish?: Finish,
): AsyncGenerator<RecordEntry<unknown>> {
  const writers: NodeWriter[] = [];
  for (const layout of layouts) writers.push(await NodeWriter.open(task, layout, writers));
  const root = writers.at(-1);
  for await (const rows of batches) {
    for (const row of rows) {
      const writer = writers[row.node];
      if (!root || writer !== root) {
        writer?.add(row);
        continue;
      }
      const json = finish ? await finish(root.write(row.cells), row.key) : root.write(row.cells);
      if (json === undefined) task.count('left out by the step', 1);
      else yield [row.key, new Encoded(Buffer.from(json))];
    }
  }
}
