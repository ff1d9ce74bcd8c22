// The checks of a PGSync file that its schema cannot express. They accept any JSON, so that they can run beside the
// validator and all faults are reported at once.
import { isObject } from '../../core/collections';
import type { UsageError } from '../../core/errors';
import type { Json } from '../../releases/mappings/mappings';
import type { SpecLocation } from '../read/location';
import { concatKeys, entryKeys, transformKeys } from './schema';

const REFUSED = {
  plugins: ['Python plugins cannot run here', 'Move their work into the TypeScript "step" of a centric spec.'],
  routing: ['documents are routed by their id', 'Remove it, and the routing from your searches.'],
  pipeline: ['no ingest pipeline is named on requests', 'Put it in "setting" as "default_pipeline".'],
} as const;

const COMMENT = /^(\W|_*comment)/i;

export interface Review {
  readonly faults: UsageError[];
  /** A warning for each key that has no effect, here as in PGSync. */
  readonly warnings: string[];
}

/** PGSync takes an empty list or object for an absent one. */
export const isGiven = (value: unknown): boolean => Object.keys(value ?? {}).length > 0;

export const withEnvironment = (text: string): string =>
  text.replace(
    /\$(?:(\w+)|\{(\w+)\})/g,
    (whole, bare?: string, braced?: string) => process.env[bare ?? braced ?? ''] ?? whole,
  );

const objectOf = (value: unknown): Json => (isObject(value) ? value : {});
const isBlank = (value: unknown): boolean => typeof value === 'string' && value.trim() === '';
const listOf = (value: unknown): unknown[] => (value === undefined || value === null ? [] : [value].flat());

function unknownKeys(object: unknown, known: object, at: SpecLocation): string[] {
  return Object.keys(objectOf(object))
    .filter((key) => !Object.hasOwn(known, key) && !COMMENT.test(key))
    .map((key) => at.at(key).describe(`"${key}" is ignored, since it has no effect in PGSync.`));
}

function reviewNode(node: Json, at: SpecLocation, entry: Json, review: Review): void {
  const { type, variant, foreign_key, through_tables } = objectOf(node.relationship);
  const { parent, child } = objectOf(foreign_key);
  const isRoot = node === entry.nodes;
  if (!isRoot && !(type && variant)) {
    const label = JSON.stringify(node.label ?? node.table ?? '');
    review.faults.push(at.error(`${label} lacks a relationship with a type and a variant.`, 'Add it.'));
  }
  if (!isRoot && isBlank(node.label))
    review.faults.push(
      at.at('label').error('"label" is empty, and a field needs a name.', 'Remove it to use that of the table.'),
    );
  if (!isRoot && !isGiven(through_tables) && listOf(parent).length !== listOf(child).length) {
    const location = at.at('relationship', 'foreign_key');
    review.faults.push(location.error('"parent" and "child" differ in length.', 'Pair their columns.'));
  }
  const { concat, mapping, rename } = objectOf(node.transform);
  for (const [name] of Object.entries(objectOf(rename)).filter(([, rule]) => isBlank(rule))) {
    const problem = `"${name}" is renamed to nothing, and a field needs a name.`;
    review.faults.push(at.at('transform', 'rename', name).error(problem, 'To drop it, leave it out of "columns".'));
  }
  if (listOf(concat).some((one) => isBlank(objectOf(one).destination)))
    review.faults.push(
      at.at('transform', 'concat').error('"destination" is empty, and a field needs a name.', 'Give it one.'),
    );
  review.warnings.push(
    ...unknownKeys(node.transform, transformKeys, at.at('transform')),
    ...listOf(concat).flatMap((one, position) =>
      unknownKeys(one, concatKeys, at.at('transform', 'concat', ...(Array.isArray(concat) ? [position] : []))),
    ),
  );
  if (isGiven(mapping) && isGiven(entry.mapping)) {
    review.warnings.push(at.at('transform', 'mapping').describe('"mapping" is ignored, since the index has its own.'));
  }
  if (!isRoot && variant === 'scalar') return;
  for (const [position, below] of listOf(node.children).entries()) {
    if (isObject(below)) reviewNode(below, at.at('children', position), entry, review);
  }
}

export function reviewOf(top: SpecLocation): Review[] {
  const taken = new Set<string>();
  return listOf(top.content()).map((given, position) => {
    const [entry, at] = [objectOf(given), top.at(position)];
    const review: Review = { faults: [], warnings: unknownKeys(entry, { ...entryKeys, ...REFUSED }, at) };
    for (const [key, [reason, nextStep]] of Object.entries(REFUSED)) {
      if (!isGiven(entry[key])) continue;
      const problem = `"${key}" (${JSON.stringify(entry[key])}) cannot be honoured: ${reason}.`;
      review.faults.push(at.at(key).error(problem, nextStep));
    }
    const name = [entry.index, entry.database].find((text) => typeof text === 'string' && text !== '');
    if (typeof name === 'string') {
      const index = withEnvironment(name);
      if (taken.has(index))
        review.faults.push(at.at('index').error(`two entries fill the index "${index}".`, 'Give each its own.'));
      taken.add(index);
    }
    if (isObject(entry.nodes)) reviewNode(entry.nodes, at.at('nodes'), entry, review);
    return review;
  });
}
