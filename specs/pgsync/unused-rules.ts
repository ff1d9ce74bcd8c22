// Warns of a `rename` or a `replace` that fits no field. PGSync ignores those, so users never learn why they fail.
import { isObject } from '../../core/collections';
import { suggest } from '../../core/text/suggest';
import type { SpecLocation } from '../read/location';
import type { Json } from '../../releases/mappings/mappings';
import type { FieldNames } from '../read/model';
import { labelOf, type PgsyncNode } from './schema';
import { rulesOf } from './transform';

type RuleKind = 'rename' | 'replace';

/** The field that a JSON path such as `info#>{name}` gives. */
const fieldOfPath = (path: string): string => path.replace(/->>?|#>>?/g, '_').replace(/[{}]/g, '');

function unusedIn(rules: Json, kind: RuleKind, node: PgsyncNode, fields: FieldNames, at: SpecLocation): string[] {
  return Object.entries(rules).flatMap(([name, rule]) => {
    const ignored = (reason: string): string =>
      at.at(name).describe(`the "${kind}" of "${name}" has no effect, since ${reason}`);
    if (!fields.has(name)) {
      const advice = suggest(fieldOfPath(name), [...fields.keys()]);
      return ignored(`"${labelOf(node)}" has no such field. ${advice}`);
    }
    const child = node.children?.find((each) => labelOf(each) === name);
    if (child && Object.keys(rulesOf(child, kind)).length) {
      const advice = typeof rule === 'string' ? 'Change its "label" instead.' : 'Move the rule there.';
      return ignored(`that child has a "${kind}" of its own. ${advice}`);
    }
    const inner = fields.get(name);
    return child && inner && isObject(rule) ? unusedIn(rule, kind, child, inner, at.at(name)) : [];
  });
}

/** A warning for each rule of a node, and of those below it, that changes nothing. `fields` are those of its objects. */
export function unusedRules(node: PgsyncNode, fields: FieldNames, at: SpecLocation): string[] {
  const own = (['rename', 'replace'] as const).flatMap((kind) =>
    unusedIn(node.transform?.[kind] ?? {}, kind, node, fields, at.at('transform', kind)),
  );
  const below = (node.children ?? []).flatMap((child, position) => {
    const [inner, location] = [fields.get(labelOf(child)), at.at('children', position)];
    if (inner) return unusedRules(child, inner, location);
    if (!Object.keys(child.transform?.rename ?? {}).length) return [];
    const text = '"rename" has no effect, since a scalar has no fields. Change its "label" instead.';
    return location.at('transform', 'rename').describe(text);
  });
  return [...own, ...below];
}
