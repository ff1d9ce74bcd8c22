import { isObject } from '../../core/collections';
import { Decimal, parseExact, stringifyExact } from '../../runtime/json/exact';
import type { Json } from '../../releases/mappings/mappings';
import { type Finish } from '../read/model';
import { isTruthy, pythonText } from './python';
import { labelOf, type Concat, type PgsyncNode } from './schema';

const ruleFor = (rules: Json, name: string): unknown => (Object.hasOwn(rules, name) ? rules[name] : undefined);

/** Collects a node's rules, with each child's under its label. A child's rules replace the parent's for that label. */
export function rulesOf(node: PgsyncNode, kind: 'replace' | 'rename'): Json {
  const below = (node.children ?? []).map((child) => [labelOf(child), rulesOf(child, kind)] as const);
  return { ...node.transform?.[kind], ...Object.fromEntries(below.filter(([, rules]) => Object.keys(rules).length)) };
}

/** Changes an object, or each object of a list. */
function eachObject(value: unknown, change: (object: Json) => Json): unknown {
  if (Array.isArray(value)) return value.map((item) => eachObject(item, change));
  return isObject(value) && !(value instanceof Decimal) ? change(value) : value;
}

const mapEntries = (object: Json, change: (name: string, value: unknown) => [string, unknown]): Json =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => change(name, value)));

function replace(value: unknown, rules: unknown): unknown {
  if (!isObject(rules)) return value;
  if (Array.isArray(value)) return value.map((item) => replace(item, rules));
  if (typeof value !== 'string') {
    return eachObject(value, (object) =>
      mapEntries(object, (name, item) => [name, replace(item, ruleFor(rules, name))]),
    );
  }
  return Object.entries(rules).reduce(
    (text, [old, fresh]) => (typeof fresh === 'string' ? text.replaceAll(old, () => fresh) : text),
    value,
  );
}

function rename(object: Json, rules: Json, inside: (value: unknown, rules: Json) => unknown): Json {
  return mapEntries(object, (name, value) => {
    const rule = ruleFor(rules, name);
    return typeof rule === 'string' ? [rule, value] : [name, isObject(rule) ? inside(value, rule) : value];
  });
}

const renameValues = (value: unknown, rules: Json): unknown =>
  eachObject(value, (object) => rename(object, rules, renameValues));

const renameInMapping = (mapping: unknown, rules: Json): unknown =>
  isObject(mapping) && isObject(mapping.properties)
    ? { ...mapping, properties: rename(mapping.properties, rules, renameInMapping) }
    : mapping;

/** The properties of a mapping, under the names that the documents end up with. */
export const renameProperties = (properties: Json, root: PgsyncNode): Json =>
  rename(properties, rulesOf(root, 'rename'), renameInMapping);

/** The name that a field of this node ends up with. */
export function renamed(node: PgsyncNode, name: string): string {
  const rule = ruleFor(rulesOf(node, 'rename'), name);
  return typeof rule === 'string' ? rule : name;
}

function withJoined(object: Json, { columns, destination, delimiter = '' }: Concat): Json {
  const values = columns.map((name) => (Object.hasOwn(object, name) ? object[name] : name));
  return { ...object, [destination]: values.filter(isTruthy).map(pythonText).join(delimiter) };
}

function concat(value: unknown, { transform, children = [] }: PgsyncNode): unknown {
  return eachObject(value, (object) =>
    mapEntries([transform?.concat ?? []].flat().reduce(withJoined, object), (name, item) => {
      const child = children.find((node) => labelOf(node) === name);
      return [name, child ? concat(item, child) : item];
    }),
  );
}

const changesDocuments = ({ transform = {}, children = [] }: PgsyncNode): boolean =>
  Object.keys(transform).some((kind) => kind !== 'mapping') || children.some(changesDocuments);

/** Applies PGSync's `replace`, `rename` and `concat`, in that order. If there are none, documents are not parsed. */
export function transformOf(root: PgsyncNode): Finish | undefined {
  if (!changesDocuments(root)) return undefined;
  const [replacements, names] = [rulesOf(root, 'replace'), rulesOf(root, 'rename')];
  return (json) => stringifyExact(concat(renameValues(replace(parseExact(json), replacements), names), root));
}
