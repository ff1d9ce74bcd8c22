import type { FieldNames, IndexSpec } from '../read/model';
import { bottomUp, isScalar, type Cell, type JsonTypesOf, type Node } from './node';
import { searchTypeOf, vectorObstacle } from './search-types';

/** Warns of joins between unlike types. Text is exempt, since keys are often kept as text on one side. */
function unlikelyJoins({ spec, hop, first }: Node): string[] {
  return [...new Set([first, hop])]
    .flatMap(({ join }) => join)
    .filter(({ before, own, byText }) => byText && ![before, own].some(({ kind }) => /^(text|json|object)$/.test(kind)))
    .map(({ before, own }) =>
      spec.table.at.describe(
        `"${before.name}" (${before.type}) and "${own.name}" (${own.type}) match only where their texts are equal.`,
      ),
    );
}

const fieldNamesOf = ({ cells, children }: Node): FieldNames =>
  new Map([
    ...cells.map(({ field }) => [field.name, undefined] as const),
    ...children.map((child) => [child.spec.field.name, isScalar(child) ? undefined : fieldNamesOf(child)] as const),
  ]);

/** Lists what looks like a mistake in a spec, now that its tables are known. No warning quotes a row. */
export function warningsOf(spec: IndexSpec, root: Node, jsonTypesOf: JsonTypesOf): string[] {
  const keptForStep = spec.format === 'centric' && spec.finish && !spec.values;

  function ofCell(node: Node, cell: Cell): string | [] {
    const { name, at } = cell.field;
    if (keptForStep && searchTypeOf(cell)) {
      const advice = 'Add "values: searchable" if the step allows it, or else "values: text".';
      return at.describe(`"${name}" cannot be searched by its type, since the spec has a step. ${advice}`);
    }
    const obstacle = vectorObstacle(node, cell);
    if (obstacle) return at.describe(`"${name}" is kept but not searchable, since ${obstacle}.`);
    const types = jsonTypesOf(node, cell);
    if (types.length < 2) return [];
    const outcome = types.includes('object') ? 'it is not searchable' : 'it is searched as text';
    return at.describe(`"${name}" holds values of several types (${types.join(', ')}), so by default ${outcome}.`);
  }

  const found = bottomUp(root).flatMap((node) => [
    ...unlikelyJoins(node),
    ...node.cells.flatMap((cell) => ofCell(node, cell)),
  ]);
  return [...(spec.warnings ?? []), ...(spec.warningsFor?.(fieldNamesOf(root)) ?? []), ...found];
}
