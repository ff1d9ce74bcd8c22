import { TerminalError } from '../../core/errors';
import { Encoded } from '../../runtime/json/encode';

export const fieldTaken = (field: string, detail?: string): TerminalError =>
  new TerminalError(`The documents already have a field ${field}.`, 'Give annotate another field.', { detail });

/** Appends a field to a finished document, and leaves its other bytes as they are. Without `json`, nothing is added. */
export function addField(id: string, document: Encoded<unknown>, field: string, json?: string): Encoded<unknown> {
  const { bytes } = document;
  const detail = `The id is ${id}.`;
  if (bytes.at(0) !== '{'.charCodeAt(0)) {
    throw new TerminalError('A document is not a JSON object.', 'Mend the step that builds it.', { detail });
  }
  const name = JSON.stringify(field);
  // Parsing is slow, so it is done only if the name occurs somewhere, to see whether it is a top-level field.
  if (bytes.includes(name) && Object.hasOwn(document.parse() as object, field)) throw fieldTaken(field, detail);
  if (json === undefined) return document;
  const separator = bytes.includes('"') ? ',' : '';
  return new Encoded(
    Buffer.concat([bytes.subarray(0, bytes.lastIndexOf('}')), Buffer.from(`${separator}${name}:${json}}`)]),
  );
}
