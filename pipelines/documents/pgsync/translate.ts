import { isObject } from '../../../toolkit';
import { overlayMappings } from '../plan/mappings';
import { namesAt, type IndexSpec, type Json, type NodeSpec, type TableName } from '../spec/model';
import type { Place } from '../spec/place';
import { labelOf, pgsyncSchema, type PgsyncNode } from './schema';
import { renameProperties, transformOf } from './transform';

const REFUSED = {
  plugins: ['Python plugins cannot run here', 'Move their work into the TypeScript "step" of a centric spec.'],
  routing: ['documents are routed by their id', 'Remove it, and the routing from your searches.'],
  pipeline: ['no ingest pipeline is named on requests', 'Put it in "setting" as "default_pipeline".'],
  mappings: ['PGSync reads mappings from "mapping"', 'Move them there.'],
} as const;

/** PGSync takes an empty list or object for an absent one. */
const isGiven = (value: unknown): boolean => Object.keys(value ?? {}).length > 0;

function linkOf(name: string, schema: string, at: Place): TableName {
  const dot = name.indexOf('.');
  return dot < 0 ? { schema, name, at } : { schema: name.slice(0, dot), name: name.slice(dot + 1), at };
}

function joinOf({ relationship }: PgsyncNode, at: Place): NodeSpec['join'] {
  const { parent = [], child = [] } = relationship?.foreign_key ?? {};
  const [before, own] = [namesAt(at.at('parent'), parent), namesAt(at.at('child'), child)];
  if (before.length !== own.length) throw at.error('"parent" and "child" differ in length.', 'Pair their columns.');
  return before.length ? before.map((name, position) => [name, own[position] ?? name]) : undefined;
}

function nodeOf(node: PgsyncNode, at: Place, isRoot = false): NodeSpec {
  const { table, schema, columns, primary_key, children = [] } = node;
  const { type, variant, through_tables: [link] = [] } = (!isRoot && node.relationship) || {};
  if (!isRoot && !(type && variant)) {
    throw at.error(`"${labelOf(node)}" lacks a relationship with a type and a variant.`, 'Add it.');
  }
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
    // The second case is a quirk of PGSync's, which documents in use have been shaped by.
    firstColumnOnly: scalar || (linked && type === 'one_to_one' && !children.length),
    relations: scalar ? [] : children.map((child, position) => nodeOf(child, at.at('children', position))),
  };
}

/** The `transform.mapping` of a node and of all below it. */
function declaredProperties({ transform, children = [] }: PgsyncNode): Json {
  const below = children.flatMap((child): [string, Json][] => {
    const properties = declaredProperties(child);
    return isGiven(properties) ? [[labelOf(child), { properties }]] : [];
  });
  return { ...transform?.mapping, ...Object.fromEntries(below) };
}

function mappingsOf(nodes: PgsyncNode, mapping: Json | null | undefined, derived: Json): Json {
  // A template applies only to fields that have no mapping yet.
  if (isObject(mapping) && 'dynamic_templates' in mapping) return mapping;
  const properties = isGiven(mapping) ? mapping : declaredProperties(nodes);
  return overlayMappings({ properties: renameProperties(derived, nodes) }, { properties });
}

const withEnvironment = (text: string): string =>
  text.replace(
    /\$(?:(\w+)|\{(\w+)\})/g,
    (whole, bare?: string, braced?: string) => process.env[bare ?? braced ?? ''] ?? whole,
  );

/** Reads PGSync's schema.json. */
export function pgsyncSpecs(top: Place): IndexSpec[] {
  const entries = top.parse(pgsyncSchema);
  const oneDatabase = new Set(entries.map(({ database }) => database)).size === 1;
  const taken = new Set<string>();
  return entries.map((entry, position) => {
    const at = top.at(position);
    for (const [key, [reason, nextStep]] of Object.entries(REFUSED)) {
      if (!isGiven(entry[key])) continue;
      throw at.at(key).error(`"${key}" (${JSON.stringify(entry[key])}) cannot be honoured: ${reason}.`, nextStep);
    }
    const index = withEnvironment(entry.index || entry.database);
    if (taken.has(index)) throw at.at('index').error(`two entries fill the index "${index}".`, 'Give each its own.');
    taken.add(index);
    return {
      index,
      format: 'pgsync',
      database: (named) => (named && oneDatabase ? named : withEnvironment(entry.database)),
      root: nodeOf(entry.nodes, at.at('nodes'), true),
      finish: transformOf(entry.nodes),
      mappings: (derived) => mappingsOf(entry.nodes, entry.mapping, derived),
      settings: entry.setting ?? undefined,
    };
  });
}
