import { step, type Step } from '../../../index';
import { byKey, groupBy } from '../../../toolkit';

export interface Identified {
  readonly kf_id: string;
}

/** Every step takes the members of one family, and gives them back with more fields. */
export type FamilyStep<Before, Added> = Step<readonly Before[], (Before & Added)[]>;

export function addToEach<Before, Added>(
  description: string,
  fields: (participant: Before) => Added,
): FamilyStep<Before, Added> {
  return step({
    description,
    handler: (family) => family.map((participant) => Object.assign({}, participant, fields(participant))),
  });
}

const NONE: readonly never[] = [];

/** Finds the rows that have a value in `column`. They come in order of id, whatever order they were read in. */
export function lookup<Row extends object>(
  rows: readonly Row[],
  column: keyof Row,
): (value: unknown) => readonly Row[] {
  const groups = groupBy<Row, unknown>(rows, (row) => row[column]);
  const inOrder = byKey<Row>((row) => ('kf_id' in row ? String(row.kf_id) : ''));
  for (const group of groups.values()) if (group.length > 1) group.sort(inOrder);
  return (value) => groups.get(value) ?? NONE;
}

/** Does not trim, and drops empty parts at the end. */
export function splitAt(text: string | null | undefined, separator: string): string[] {
  const parts = text?.split(separator) ?? [];
  while (parts.at(-1) === '') parts.pop();
  return parts;
}
