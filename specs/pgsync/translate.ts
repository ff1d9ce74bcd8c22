import { isObject } from '../../core/collections';
import { overlayMappings } from '../plan/mappings';
import type { Json } from '../../releases/mappings/mappings';
import { namesAt, type IndexSpec, type NodeSpec, type TableName } from '../read/model';
import type { SpecLocation } from '../read/location';
import { isGiven, reviewOf, withEnvironment } from './review';
import { labelOf, pgsyncSchema, type PgsyncNode } from './schema';
import { renamed, renameProperties, transformOf } from './transform';
import { unusedRules } from './unused-rules';

function linkOf(name: string, schema: string, at: SpecLocation): TableName {
  const dot = name.indexOf('.');
  return dot < 0 ? { schema, name, at } : { schema: name.slice(0, dot), name: name.slice(dot + 1), at };
}

function joinOf({ relationship }: PgsyncNode, at: SpecLocation): NodeSpec['join'] {
  const { parent = [], child = [] } = relationship?.foreign_key ?? {};
  const [before, own] = [namesAt(at.at('parent'), parent), namesAt(at.at('child'), child)];
  return before.length ? before.map((name, position) => [name, own[position] ?? name]) : undefined;
}

function nodeOf(node: PgsyncNode, at: SpecLocation, isRoot = false): NodeSpec {
  const { table, schema, columns, primary_key, children = [] } = node;
  const { type, variant, through_tables: [link] = [] } = (!isRoot && node.relationship) || {};
  const scalar = variant === 'scalar';
  const linked = link !== undefined;
  return {
    field: { name: labelOf(node), at },
    table: { schema, name: table, at: at.at('table') },
    many: linked || type === 'one_to_many',
    through: linked ? { table: linkOf(link, schema, at.at('relationship', 'through_tables')) } : undefined,
    join: linked ? undefined : joinOf(node, at.at('relationship', 'foreign_key')),
    key: primary_key?.length ? namesAt(at.at('primary_key'), primary_key) : undefined,
    columns: columns?.length ? namesAt(at.at('columns'), columns) : undefined,
    scalar,
    // PGSync also keeps only the first column of a childless one-to-one link, and existing documents depend on that.
    firstColumnOnly: scalar || (linked && type === 'one_to_one' && !children.length),
    relations: scalar ? [] : children.map((child, position) => nodeOf(child, at.at('children', position))),
  };
}

/** Collects the `transform.mapping` of a node and its descendants, merged with what a parent declares for a child. */
function declaredProperties(node: PgsyncNode): Json {
  const own = node.transform?.mapping ?? {};
  const below = (node.children ?? []).flatMap((child): [string, unknown][] => {
    const [field, properties] = [renamed(node, labelOf(child)), declaredProperties(child)];
    if (!isGiven(properties)) return [];
    if (child.relationship?.variant === 'scalar') {
      const mapping = own[field] ?? properties[child.columns?.[0] ?? ''];
      return mapping ? [[field, mapping]] : [];
    }
    const outer = isObject(own[field]) ? own[field] : {};
    const isContainer = outer.type === undefined || outer.type === 'object' || outer.type === 'nested';
    return [[field, isContainer ? overlayMappings({ properties: {}, ...outer }, { properties }) : { properties }]];
  });
  return { ...own, ...Object.fromEntries(below) };
}

function mappingsOf(nodes: PgsyncNode, mapping: Json | null | undefined, derived: Json): Json {
  // A dynamic template applies only to fields that have no mapping yet, so no derived mappings are added.
  if (isObject(mapping) && 'dynamic_templates' in mapping) return mapping;
  const properties = isGiven(mapping) ? mapping : declaredProperties(nodes);
  return overlayMappings({ properties: renameProperties(derived, nodes) }, { properties });
}

/** Reads PGSync's schema.json. */
export function pgsyncSpecs(top: SpecLocation): IndexSpec[] {
  const reviews = reviewOf(top);
  const entries = top.parse(
    pgsyncSchema,
    reviews.flatMap(({ faults }) => faults),
  );
  const oneDatabase = new Set(entries.map(({ database }) => database)).size === 1;
  return entries.map((entry, position) => {
    const at = top.at(position);
    return {
      index: withEnvironment(entry.index || entry.database),
      format: 'pgsync',
      database: (named) => (named && oneDatabase ? named : withEnvironment(entry.database)),
      root: nodeOf(entry.nodes, at.at('nodes'), true),
      finish: transformOf(entry.nodes),
      mappings: (derived) => mappingsOf(entry.nodes, entry.mapping, derived),
      settings: entry.setting ?? undefined,
      warnings: [...(position ? [] : top.warnings), ...(reviews[position]?.warnings ?? [])],
      warningsFor: (fields) => unusedRules(entry.nodes, fields, at.at('nodes')),
    };
  });
}
