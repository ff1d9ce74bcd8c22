import { isObject } from '../../core/collections';
import { propertiesOf, STYLES, type DocumentField, type FieldType } from '../../releases/mappings/derive-mappings';
import type { IndexDefinition, Json } from '../../releases/mappings/mappings';
import type { FieldTypes } from '../build/misfits';
import { type IndexSpec } from '../read/model';
import { isList, isScalar, type Cell, type JsonType, type JsonTypesOf, type Node } from './node';
import { vectorObstacle } from './search-types';

/** The narrowest field type that accepts all these JSON types. Objects, or no values at all, are only stored. */
function jsonPathType(types: readonly JsonType[]): FieldType {
  if (!types.length || types.includes('object')) return 'object';
  if (types.length > 1 || types[0] === 'string') return 'text';
  return types[0] === 'number' ? 'float' : 'boolean';
}

function fieldsOf(parent: Node, jsonTypesOf: JsonTypesOf): DocumentField[] {
  function typeOf(node: Node, cell: Cell): FieldType {
    if (cell.ontology) return 'term';
    if (cell.searchType === 'json_path') return jsonPathType(jsonTypesOf(node, cell));
    return vectorObstacle(node, cell) ? 'object' : (cell.searchType ?? cell.column.kind);
  }
  const ofCell = (node: Node, cell: Cell, { name } = cell.field): DocumentField => ({
    name,
    type: typeOf(node, cell),
    dimensions: cell.column.dimensions,
  });
  const ofRelation = (node: Node): DocumentField[] =>
    isScalar(node)
      ? node.cells.slice(0, 1).map((cell) => ofCell(node, cell, node.spec.field))
      : [{ name: node.spec.field.name, type: fieldsOf(node, jsonTypesOf), isList: isList(node) }];
  return [...parent.cells.map((cell) => ofCell(parent, cell)), ...parent.children.flatMap(ofRelation)];
}

/**
 * Merges given mappings over derived ones, at every depth. A given type replaces the field's, unless it is an object.
 */
export function overlayMappings(derived: unknown, given: unknown = {}): Json {
  if (!isObject(given)) return given as Json;
  const base = isObject(derived) ? derived : {};
  const below = isObject(base.properties) ? base.properties : undefined;
  const staysObject = given.type === undefined || given.type === 'object' || given.type === 'nested';
  if (!below) return given.type === undefined && !given.properties && !given.dynamic ? { ...base, ...given } : given;
  if (!staysObject) return given;
  const changed = Object.entries(given.properties ?? {}).map(
    ([name, mapping]) => [name, overlayMappings(below[name], mapping)] as const,
  );
  return { ...base, ...given, properties: { ...below, ...Object.fromEntries(changed) } };
}

function fieldTypesIn(derived: Json, given: unknown): FieldTypes {
  const givenProperties = isObject(given) && isObject(given.properties) ? given.properties : {};
  const entries = Object.entries(derived as Record<string, Json>).flatMap(([name, { type, enabled, properties }]) => {
    const own = isObject(givenProperties[name]) ? givenProperties[name] : {};
    if (enabled === false || own.enabled === false) return [];
    const isSettled =
      own.type !== undefined || own.format !== undefined || (!properties && own.properties !== undefined);
    const staysObject = own.type === undefined || own.type === 'object' || own.type === 'nested';
    const fields = isObject(properties) && staysObject ? fieldTypesIn(properties, own) : undefined;
    return [[name, { type: isSettled ? undefined : (type as string | undefined), fields }] as const];
  });
  return Object.fromEntries(entries);
}

/** The derived types that a step's documents are checked against. Fields that `given` types are the user's concern. */
export function fieldTypesOf(root: Node, given: Json): FieldTypes {
  // A JSON path's type depends on its values. With none given it counts as stored only, and is not checked.
  const fields = fieldsOf(root, () => []);
  return fieldTypesIn(propertiesOf(fields, STYLES.centric), given);
}

/** Raises the engine's limits by the size of the mappings. They guard against runaway fields, not declared ones. */
function limitsFor(mappings: Json): Json {
  let [fields, nested, deepest] = [0, 0, 0];
  function count(mapping: unknown, depth: number): void {
    if (!isObject(mapping)) return;
    fields++;
    if (mapping.type === 'nested') nested++;
    deepest = Math.max(deepest, depth);
    for (const inner of Object.values({ ...(mapping.properties as Json), ...(mapping.fields as Json) }))
      count(inner, depth + 1);
  }
  count(mappings, 0);
  return {
    'index.mapping.total_fields.limit': 1000 + fields,
    'index.mapping.nested_fields.limit': 50 + nested,
    'index.mapping.depth.limit': 20 + deepest,
    'index.mapping.nested_objects.limit': 1_000_000,
  };
}

export function indexDefinition(spec: IndexSpec, root: Node, jsonTypesOf: JsonTypesOf): IndexDefinition {
  const mappings = spec.mappings(propertiesOf(fieldsOf(root, jsonTypesOf), STYLES[spec.format]));
  return { mappings, settings: { ...limitsFor(mappings), ...spec.settings } };
}
