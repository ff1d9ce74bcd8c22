import type { RowSections } from '../../connectors/api/row-reader';
import type { RecordEntry } from '../../records/record-writer';
import { Encoded } from '../../runtime/json/encode';
import { Output } from '../../runtime/json/output';
import { BadText } from './bad-text';
import { applyStep, type BuiltDocument, type StepOptions } from './finish';
import type { NodeLayout } from './layout';
import { inOrder, keyIn, linesIn, type Line } from './lines';
import type { BuildTask } from './values';
import { RowsByKey, RowWriter } from './writers';

export type DocumentEntry = RecordEntry<unknown>;
export type DocumentEntries = Iterable<DocumentEntry> | AsyncIterable<DocumentEntry>;

export { LEFT_OUT, type StepOptions } from './finish';

function* documents(
  writer: RowWriter,
  roots: readonly Line[],
  task: BuildTask,
  isPreview: boolean,
): Generator<BuiltDocument> {
  const output = new Output();
  for (const line of roots) {
    // The document before has been written out by now.
    output.length = 0;
    writer.write(line, output);
    const [id, json] = [keyIn(writer.bytes, line), output.bytes.subarray(0, output.length)];
    const fault = writer.badText?.faultIn(json, writer.layout, line);
    if (!fault) yield [id, new Encoded(json)];
    else if (isPreview) throw fault;
    else task.reject(id, `${fault.problem} ${fault.detail ?? ''} ${fault.nextStep}`);
  }
}

/**
 * The documents that the rows of every node make, in the order of the layouts. No value is parsed on the way, unless `finish` does it.
 * If a relation's JSON passes `maxBytes`, it throws `TooLarge` before it gives any document.
 * A document whose id or one of whose values is not UTF-8 is rejected.
 */
export async function assemble(
  task: BuildTask,
  layouts: readonly NodeLayout[],
  { bytes, sections }: RowSections,
  { finish, isPreview }: StepOptions,
  maxBytes = Infinity,
): Promise<DocumentEntries> {
  const written: RowsByKey[] = [];
  const badText = BadText.in(bytes);
  let end = 0;
  for (const [position, layout] of layouts.entries()) {
    const lines = linesIn(bytes, end, (end += sections[position] ?? 0));
    const children = layout.children.flatMap((child) => written[child] ?? []);
    const writer = await RowWriter.open(task, bytes, layout, children, badText);
    if (position < layouts.length - 1) {
      written.push(new RowsByKey(writer, lines, maxBytes));
      continue;
    }
    const built = documents(writer, lines.sort(inOrder(bytes)), task, isPreview);
    return finish ? applyStep(task, built, { finish, isPreview }, layout.fieldTypes) : built;
  }
  return [];
}
