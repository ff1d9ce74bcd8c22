import type { RecordEntry } from '../../records/record-writer';
import { Encoded } from '../../runtime/json/encode';
import { Output } from '../../runtime/json/output';
import { finished, type Built, type Finishing } from './finish';
import type { Layout } from './layout';
import { inOrder, keyIn, linesIn, type Line } from './lines';
import type { BuildTask } from './values';
import { RowsByKey, RowWriter } from './writers';

export type Entry = RecordEntry<unknown>;
export type Entries = Iterable<Entry> | AsyncIterable<Entry>;

export { LEFT_OUT, type Finishing } from './finish';

function* documents(writer: RowWriter, roots: readonly Line[]): Generator<Built> {
  const output = new Output();
  for (const line of roots) {
    // The document before has been written out by now.
    output.length = 0;
    writer.write(line, output);
    yield [keyIn(writer.bytes, line), new Encoded(output.bytes.subarray(0, output.length))];
  }
}

/** The lines of every node, in the order of the layouts. */
export interface NodeLines {
  readonly bytes: Buffer;
  /** For each node, the length of its lines. */
  readonly sections: readonly number[];
}

/**
 * The documents that these lines make. No value is parsed on the way, unless `finish` does it.
 * If a relation's JSON passes `maxBytes`, it throws `TooLarge` before it gives any document.
 */
export async function assemble(
  task: BuildTask,
  layouts: readonly Layout[],
  { bytes, sections }: NodeLines,
  { finish, isPreview }: Finishing,
  maxBytes = Infinity,
): Promise<Entries> {
  const written: RowsByKey[] = [];
  let end = 0;
  for (const [position, layout] of layouts.entries()) {
    const lines = linesIn(bytes, end, (end += sections[position] ?? 0));
    const children = layout.children.flatMap((child) => written[child] ?? []);
    const writer = await RowWriter.open(task, bytes, layout, children);
    if (position < layouts.length - 1) {
      written.push(new RowsByKey(writer, lines, maxBytes));
      continue;
    }
    const built = documents(writer, lines.sort(inOrder(bytes)));
    return finish ? finished(task, built, { finish, isPreview }) : built;
  }
  return [];
}
